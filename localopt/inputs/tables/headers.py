"""Make one plain row of column names from a header as people and programs write it."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from localopt.base.errors import TableError
from localopt.base.messages import listing
from localopt.inputs.tables.columns import QUANTITIES, plain, role_of, statistic_of

_ESTIMATE = {"estimate", "est", "value", "mean", "point", "pointestimate", "coef", "b"}
_ESTIMATE |= {"bse", "bci", "bci95"}  # estout's b/se


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def is_subheader(cells: Sequence[Any]) -> bool:
    """Whether a row under the header only says which statistic each column holds."""
    known = [c for c in cells if isinstance(c, str) and (statistic_of(c) or plain(c) in _ESTIMATE)]
    return len(known) >= 2 and not any(re.fullmatch(r"[-+]?[\d.,]+", str(cell)) for cell in cells)


def joined(top: Sequence[Any], below: Sequence[Any]) -> list[Any]:
    """A heading in the top row spans the blanks to its right."""
    names, heading = [], None
    for position in range(max(len(top), len(below))):
        own, detail = (row[position] if position < len(row) else None for row in (top, below))
        heading = heading if is_blank(own) else own
        if is_blank(detail) or detail == own:
            names.append(own)
        elif plain(detail) in _ESTIMATE:
            names.append(heading)
        else:
            names.append(f"{heading} {detail}" if statistic_of(detail) and heading else detail)
    return names


def qualified(names: list[str], mapping: Mapping[str, str] | None) -> list[str]:
    """A bare SE, CI or the like belongs to the column before it."""
    taken = {role_of(name) for name in names} | set(mapping or {})
    quantity_of = {plain(column): role for role, column in (mapping or {}).items()}
    result, owner = [], None
    for name in names:
        bare = re.sub(r"(\.+|_)\d+$", "", name)  # pandas and R number repeated headings
        statistic = statistic_of(bare)
        if statistic is None or owner is None or plain(name) in quantity_of:
            result.append(name)
            owner = name
            continue
        quantity = quantity_of.get(plain(owner)) or role_of(owner)
        is_ours = quantity in QUANTITIES and f"{quantity}_{statistic}" not in taken
        result.append(f"{owner} {bare}" if is_ours or names.count(name) > 1 else name)
    return result


def distinct(names: list[str], mapping: Mapping[str, str] | None, origin: str) -> list[str]:
    """Twins are numbered, so that a set must say which it means. Those with a role are refused."""
    counts, seen = Counter(names), Counter[str]()
    mapped = set(map(plain, (mapping or {}).values()))
    if twice := [n for n in counts if counts[n] > 1 and (role_of(n) or plain(n) in mapped)]:
        raise TableError(
            f"{origin}: more than one column is called {listing(twice)}. Rename or delete one."
        )
    result = []
    for name in names:
        seen[name] += 1
        result.append(f"{name} ({seen[name]})" if counts[name] > 1 else name)
    return result
