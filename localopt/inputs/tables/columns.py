"""Work out what each column is from its name."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from localopt.base.errors import TableError
from localopt.base.messages import listing, suggestion, warn
from localopt.inputs.tables.ratio_headings import bare_words, ratio_in
from localopt.inputs.tables.table import Table

QUANTITIES = ("wtp", "cost")
_QUANTITY_NAMES = {
    "wtp": ("wtp", "benefit", "benefits", "willingnesstopay"),
    "cost": ("cost", "costs", "netcost", "netcosts", "netgovernmentcost", "netgovtcost"),
}
_LEVELS = ("68", "80", "90", "95", "99")
_INTERVAL = ("ci", "confidenceinterval")
_STATISTIC_NAMES = {
    "se": ("se", "sd", "stderr", "stderror", "standarderror"),
    "var": ("var", "variance"),
    "lo": (
        "lo",
        "low",
        "lower",
        "lb",
        "lowerbound",
        "cilo",
        "cilow",
        "cilower",
        "lowerci",
        "conflow",
    ),
    "hi": (
        "hi",
        "high",
        "upper",
        "ub",
        "upperbound",
        "cihi",
        "cihigh",
        "ciupper",
        "upperci",
        "confhigh",
    ),
    "ci": (
        "interval",
        *(a + b for ci in _INTERVAL for n in ("", *_LEVELS) for a, b in ((n, ci), (ci, n))),
    ),
}
_STATISTIC_OF = {name: key for key, names in _STATISTIC_NAMES.items() for name in names}
TEXT_ROLES = ("policy", "type", "draw")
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
_HINTS = dict.fromkeys(("err", "error", "std", "sigma", "sei"), "se")
_HINTS |= {"vi": "var", "ll": "lo", "ul": "hi", "t": "test", "tstat": "test", "pvalue": "test"}
_LABELS = ("policy", "type", "draw", "program_cost")
# What `localopt fit` writes beside the posterior means.
FIT_OUTPUT = ("rawwtp", "rawcost", "breakevenmu", "spendmore", "netbenefit", "probabilitypositive")


def plain(header: object) -> str:
    """Without case, spacing or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(header)).casefold())


def role_of(header: object) -> str | None:
    return _ROLE_OF.get(plain(header))


def spelt_like(name: str, headers: Iterable[str]) -> list[str]:
    return [header for header in headers if plain(header) == plain(name)]


def states_errors(roles: Iterable[str]) -> bool:
    return any(role.startswith(("wtp_", "cost_")) for role in roles)


def statistic_of(header: object) -> str | None:
    """For a heading such as SE, which does not say what it is of."""
    return _STATISTIC_OF.get(plain(header))


def statistic_hinted(header: str) -> str | None:
    """What a heading that has no role seems to hold. It may also be a "test"."""
    words = [header, *re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", header)]
    hints = {statistic_of(word) or _HINTS.get(plain(word)) for word in words}
    return next((each for each in ("test", "lo", "hi", "ci", "var", "se") if each in hints), None)


def level_in(header: str) -> float | None:
    """The confidence level that a heading such as "90% CI" states."""
    found = re.search(r"(?i)(\d\d) ?%|(?<![a-z])ci[\W_]*(\d\d)|(\d\d)[\W_]*c(?:i|onf)", header)
    stated = found and "".join(found.groups(""))
    return int(stated) / 100 if stated and stated in _LEVELS else None


def is_header(cells: Sequence[object], mapping: Mapping[str, str] | None) -> bool:
    known = _ROLE_OF | {plain(column): role for role, column in (mapping or {}).items()}
    roles = {known.get(plain(cell)) for cell in cells}
    if roles >= set(QUANTITIES) or "cost_per_outcome" in roles:
        return True
    # A title may name the ratio too, but stands alone in its row.
    words = [cell for cell in cells if isinstance(cell, str) and re.search("[A-Za-z]", cell)]
    found = [ratio for cell in words if (ratio := ratio_in(cell))]
    return len(words) > 1 and any(len(bare_words(ratio.rest).split()) < 4 for ratio in found)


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
    candidates, known = defaultdict(list), _following(table, roles)
    for header in headers:
        role = known.get(plain(header))
        if role and role not in roles and header not in roles.values():
            candidates[role].append(header)
    for role, found in candidates.items():
        exact = [header for header in found if plain(header) == role]
        found = exact if role in ("policy", "type") and exact else found
        if role.endswith("_ci") and len({level_in(header) for header in found}) == len(found):
            found = [max(found, key=lambda header: level_in(header) in (None, 0.95))]
        if len(found) > 1:
            raise table.error(
                f"the columns {listing(found)} could each be the {role}. Say which with "
                f"columns={{{role!r}: {found[0]!r}}} or --column '{role}={found[0]}'."
            )
        roles[role] = found[0]
    if "policy" not in roles and headers and headers[0] == unnamed(0):
        roles["policy"] = headers[0]
    for role in (*QUANTITIES, "policy"):
        if role not in roles:
            raise table.error(
                f"there is no {role} column among {listing(headers, 12)}. Name it with "
                f"columns={{{role!r}: ...}} or --column {role}=NAME."
            )
    return roles


def _following(table: Table, mapped: Mapping[str, str]) -> dict[str, str]:
    """Roles by name, once errors follow the mapped columns and not those that they displace."""
    known, headers = dict(_ROLE_OF), list(table.cells.columns)
    for quantity in (q for q in QUANTITIES if q in mapped):
        stem, others = plain(mapped[quantity]), [h for h in headers if h != mapped[quantity]]
        own = {
            text: f"{quantity}_{statistic}"
            for name, statistic in _STATISTIC_OF.items()
            for text in (stem + name, name + stem)
        }
        displaced = [h for h in others if role_of(h) == quantity]
        theirs = [h for h in others if (role_of(h) or "").startswith(f"{quantity}_")]
        is_stated = any(role.startswith(f"{quantity}_") for role in mapped)
        if displaced and (is_stated or own.keys() & map(plain, others)):
            known = {k: r for k, r in known.items() if not r.startswith((f"{quantity}_", "cov"))}
        elif displaced and theirs:
            warn(
                f"{table.origin}: {listing(theirs)} was taken as the error of "
                f"{mapped[quantity]!r}, though it seems to be that of {displaced[0]!r}. Name the "
                f"right one, as in --column {quantity}_se=NAME."
            )
        known |= own
    return known


def unnamed(position: int) -> str:
    return f"column {position + 1}"


def _mapped(table: Table, role: str, column: str) -> str:
    if role not in _NAMES:
        raise TableError(f"A column cannot be mapped to {role!r}. {suggestion(role, _NAMES)}")
    headers = table.cells.columns
    found = [column] if column in headers else spelt_like(column, headers)
    if len(found) != 1:
        raise table.error(f"there is no column {column!r}. {suggestion(column, headers)}")
    return str(found[0])
