"""Read a column of cost per outcome as outcomes per unit of money, at a cost of 1."""

import re
from collections.abc import Mapping
from itertools import takewhile

import numpy as np
import pandas as pd

from localopt.base.arrays import Floats, Mask
from localopt.base.messages import listing, warn
from localopt.inputs.tables.columns import QUANTITIES, plain, role_of, spelt_like, statistic_of
from localopt.inputs.tables.ratio_headings import (
    UNNAMED_OUTCOME,
    Ratio,
    bare_words,
    multiple_of,
    ratio_in,
)
from localopt.inputs.tables.table import Table

ROLE = "cost_per_outcome"
_COST, _COST_ERROR = "a cost of 1", "its error of 0"
_NAMES = ("intervention", "interventions", "charity", "service", "treatment", "strategy", "project")
_SIGNLESS = re.compile(r"(?i)domina|cost[\s-]*sav|\bsaving|\bcs\b")
_STATES_A_UNIT = re.compile(r"(?i)(?:\bin |\()\S* ?(?:thousand|million|billion)s?\b|\b000s\b")
_UNREPORTED = re.compile(r"(?i)n\.?r\.?|not (?:reported|available|estimated)|unknown")
_ENDS = {
    "lo": r"low(?:er|est)?|min(?:imum)?|l[bl]|lcl?i?|2\.5%?",
    "hi": r"high(?:er|est)?|upper|max(?:imum)?|u[bl]|ucl?i?|97\.5%?",
}
_INTERVAL = r"ci|ui|cri|range|(?:confidence |uncertainty |credible )?interval"
_FILLER = rf"(?:\d\d ?%?|{_INTERVAL}|bound|limit|end|estimate|value|of|the|for|percentile)"


def posed(table: Table, mapping: Mapping[str, str] | None) -> tuple[Ratio, dict[str, str]] | None:
    """The ratio and a mapping of the columns, unless the table gives WTP and cost apart."""
    mapping, headers = dict(mapping or {}), list(table.cells.columns)
    has = {*mapping, *map(role_of, headers)}
    if ROLE not in mapping and ({*QUANTITIES} <= has or "cost" in mapping):
        return None
    ratios = {header: ratio for header in headers if (ratio := ratio_in(header))}
    chosen = mapping.pop(ROLE, None)
    if named := spelt_like(chosen or mapping.get("wtp", ""), headers):
        unnamed = Ratio(UNNAMED_OUTCOME, True, 1 / multiple_of(named[0]), "")
        ratio = ratios.get(named[0]) or (unnamed if chosen else None)
    elif chosen:
        raise table.error(f"there is no column {chosen!r} among {listing(headers, 12)}.")
    else:
        named = [header for header, ratio in ratios.items() if not _statistic(ratio.rest)]
        # As in "Cost per DALY (95% CI)", whose cells hold the estimate and its interval.
        named = named or [header for header, x in ratios.items() if _statistic(x.rest) == "ci"]
        ratio = ratios[named[0]] if named else None
    if ratio is None:
        return None
    if len(named) > 1:
        raise table.error(
            f"the columns {listing(named)} could each be the cost per outcome. Say which with "
            f"columns={{{ROLE!r}: {named[0]!r}}} or --column '{ROLE}={named[0]}'."
        )
    if multiple_of(named[0]) == 1 and (
        note := next(filter(_STATES_A_UNIT.search, table.notes), "")
    ):
        warn(
            f"{table.origin}: a title or note says {note!r}, but {named[0]!r} was read as it "
            "stands. If that unit is the column's, put it in the heading."
        )
    found = {"wtp": named[0], "cost": _COST, "cost_se": _COST_ERROR}
    found |= _errors(table, named[0], ratio, ratios, set(mapping.values()))
    if "policy" not in has and (names := _names(table, set(found.values()))):
        found["policy"] = names
    for header in headers:  # the money that a program spends in all is no cost per dollar
        if role_of(header) in QUANTITIES and header != named[0]:
            table.cells = table.cells.rename(columns={header: f"{header} (table)"})
    table.cells = table.cells.assign(**{_COST: 1.0, _COST_ERROR: 0.0})
    return ratio, found | mapping | {"wtp": named[0]}


def _statistic(words: str) -> str | None:
    """For a heading such as "Lower 95% CI" or "Range (USD)"."""
    words = " ".join(re.sub(r"[^\w%.]|_", " ", bare_words(words).lower()).split())
    words = re.sub(r"(?<=[a-z])(?=\d)|(?<=[\d%])(?=[a-z])", " ", words)
    for statistic, pattern in (*_ENDS.items(), ("ci", _INTERVAL)):
        if re.fullmatch(rf"(?:{_FILLER} )*(?:{pattern})(?: {_FILLER})*", words):
            return statistic
    return statistic_of(words)


def _errors(
    table: Table, header: str, ratio: Ratio, ratios: dict[str, Ratio], taken: set[str]
) -> dict[str, str]:
    """The columns that name this ratio, or else the bare ones that directly follow it."""
    headers, found = list(table.cells.columns), dict[str, str]()
    after = headers[headers.index(header) + 1 :]
    for other in takewhile(lambda h: h not in ratios and _statistic(h), after):
        if other not in taken:
            found.setdefault(f"wtp_{_statistic(other)}", other)
    for other, its in ratios.items():
        is_same = its.is_cost == ratio.is_cost and its.outcome in (ratio.outcome, UNNAMED_OUTCOME)
        if is_same and other not in {header, *taken} and (statistic := _statistic(its.rest)):
            found[f"wtp_{statistic}"] = other
    for other in (h for h in headers if h != header and plain(h).startswith(plain(header))):
        if other not in taken and (statistic := statistic_of(plain(other)[len(plain(header)) :])):
            found[f"wtp_{statistic}"] = other
    return found


def _names(table: Table, taken: set[str]) -> str | None:
    """The column called "Intervention" or the like, or else the first, if that is text."""
    headers = [header for header in table.cells.columns if header not in taken]
    is_text = [
        h for h in headers[:1] if table.cells[h].astype(str).str.contains("[A-Za-z]{2}").all()
    ]
    return next(iter([h for h in headers if plain(h) in _NAMES] + is_text), None)


def take_out_words(table: Table, header: str) -> Mask:
    """Blank the cells that say "dominant" or the like, and tell which. "NR" is a blank too."""
    cells = table.cells[header]
    is_word = cells.map(lambda cell: isinstance(cell, str) and bool(_SIGNLESS.search(cell)))
    is_blank = is_word | cells.map(lambda cell: bool(_UNREPORTED.fullmatch(str(cell).strip())))
    table.cells[header] = cells.mask(is_blank, "") if is_blank.any() else cells
    return np.asarray(is_word, dtype=bool)


def refuse_signless(table: Table, names: pd.Index, rows: Mask) -> None:
    if rows.any():
        raise table.error(
            f"the ratio or its interval is not above zero, or is a word such as 'dominant', for "
            f"{listing(names[rows].unique(), 40)}. That does not say whether it is the cost or the "
            "outcome that is negative, or by how much. To settle it, give the columns wtp "
            "(outcomes per unit of money spent) and cost (net cost per unit spent), each with its "
            "error. Or delete those rows and decide on them apart."
        )


def as_wtp(ratio: Ratio, cells: Floats) -> Floats:
    return np.asarray(ratio.factor / cells if ratio.is_cost else ratio.factor * cells)
