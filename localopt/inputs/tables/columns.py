"""Work out what each column is from its name."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence

from constraints.bridge import listing, suggestion
from localopt.base.errors import TableError
from localopt.inputs.tables.table import Table

QUANTITIES = ("wtp", "cost")
_QUANTITY_NAMES = {
    "wtp": ("wtp", "benefit", "benefits", "willingnesstopay"),
    "cost": ("cost", "costs", "netcost", "netcosts", "netgovernmentcost", "netgovtcost"),
}
_STATISTIC_NAMES = {
    "se": ("se", "sd", "stderr", "stderror", "standarderror"),
    "var": ("var", "variance"),
    "lo": ("lo", "low", "lower", "lb", "lowerbound", "cilo", "cilow", "cilower", "lowerci"),
    "hi": ("hi", "high", "upper", "ub", "upperbound", "cihi", "cihigh", "ciupper", "upperci"),
}
_PAIR_NAMES = {"corr": ("corr", "cor", "correlation", "rho"), "cov": ("cov", "covar", "covariance")}
_NAMES: dict[str, Sequence[str]] = {
    "policy": ("policy", "program", "programme", "name", "policyname", "programname"),
    "type": ("type", "policytype", "programtype"),
    "draw": ("draw", "drawid", "replicate", "replication", "bootstrap", "bootstrapdraw"),
    "program_cost": ("programcost", "programmecost", "upfrontcost"),
    **_QUANTITY_NAMES,
    **{
        role: [text for name in names for text in (name, f"{name}wtpcost", f"wtpcost{name}")]
        for role, names in _PAIR_NAMES.items()
    },
    **{
        f"{quantity}_{statistic}": [text for q in qs for s in ss for text in (q + s, s + q)]
        for quantity, qs in _QUANTITY_NAMES.items()
        for statistic, ss in _STATISTIC_NAMES.items()
    },
}
_ROLE_OF = {name: role for role, names in _NAMES.items() for name in names}
_LABELS = ("policy", "type", "draw", "program_cost")
# What `localopt fit` writes beside the posterior means.
FIT_OUTPUT = ("rawwtp", "rawcost", "breakevenmu", "spendmore", "netbenefit", "probabilitypositive")


def plain(header: object) -> str:
    """Without case, spacing or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(header)).casefold())


def is_header(cells: Sequence[object], mapping: Mapping[str, str] | None) -> bool:
    role_of = _ROLE_OF | {plain(column): role for role, column in (mapping or {}).items()}
    return {role_of.get(plain(cell)) for cell in cells} >= set(QUANTITIES)


def is_attribute(header: str) -> bool:
    """Raw estimates, their errors and MVPFs are kept from sets, which must see only a rule's."""
    name = plain(header)
    return _ROLE_OF.get(name, "policy") in _LABELS and "mvpf" not in name and name not in FIT_OUTPUT


def find_roles(table: Table, mapping: Mapping[str, str] | None) -> dict[str, str]:
    """The column that plays each role. ``mapping`` overrides the names."""
    headers: list[str] = list(table.cells.columns)
    roles = {role: _mapped(table, role, column) for role, column in (mapping or {}).items()}
    if len(set(roles.values())) < len(roles):
        raise table.error("the column mapping gives one column two roles.")
    candidates = defaultdict(list)
    for header in headers:
        role = _ROLE_OF.get(plain(header))
        if role and role not in roles and header not in roles.values():
            candidates[role].append(header)
    for role, found in candidates.items():
        exact = [header for header in found if plain(header) == role]
        found = exact if role in ("policy", "type") and exact else found
        if len(found) > 1:
            raise table.error(
                f"the columns {listing(found)} could each be the {role}. Say which with "
                f"columns={{{role!r}: {found[0]!r}}} or --column '{role}={found[0]}'."
            )
        roles[role] = found[0]
    if "policy" not in roles and headers[0] == unnamed(0):
        roles["policy"] = headers[0]
    for role in (*QUANTITIES, "policy"):
        if role not in roles:
            raise table.error(
                f"there is no {role} column among {listing(headers, 12)}. Name it with "
                f"columns={{{role!r}: ...}} or --column {role}=NAME."
            )
    return roles


def unnamed(position: int) -> str:
    return f"column {position + 1}"


def _mapped(table: Table, role: str, column: str) -> str:
    if role not in _NAMES:
        raise TableError(f"A column cannot be mapped to {role!r}. {suggestion(role, _NAMES)}")
    headers = table.cells.columns
    found = [column] if column in headers else [h for h in headers if plain(h) == plain(column)]
    if len(found) != 1:
        raise table.error(f"there is no column {column!r}. {suggestion(column, headers)}")
    return str(found[0])
