"""The command's flags, as plain data, and those that several questions share."""

import argparse
from typing import Any

PAPER_RULES = ("plug-in", "gaussian", "npmle")
RULES = ("hierarchical", *PAPER_RULES)
# For flags that take several values, at once or by being repeated.
SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend"}
A_SET = "a TOML file, or the unit ball l1, l2 or linf"
_MU = "the welfare cost of a dollar of public funds (default: 1)"
_ETA = "welfare weights: a number, a column, or TYPE=NUMBER ... (default: 1)"
_FORMATS = ("text", "csv", "json", "xlsx", "markdown", "latex")


class Flag:
    """Its spellings, its help, and the other arguments of argparse's ``add_argument``."""

    def __init__(self, names: str, help: str, metavar: str | None = None, **options: Any) -> None:
        self.names = names.split()
        self.options = options | {"help": help} | ({"metavar": metavar} if metavar else {})


def switch(name: str, help: str, default: bool | None = False) -> Flag:
    return Flag(name, help, action="store_true", default=default)


def count(name: str, default: int, help: str = "") -> Flag:
    said = f"{help} (default: {default})" if help else f"default: {default}"
    return Flag(name, said, "N", type=int, default=default)


def several_mus(meaning: str) -> Flag:
    return Flag("--mu", f"{_MU}; {meaning}", type=float, **SEVERAL)


def sets(default: str) -> Flag:
    return Flag(
        "--set", f"{A_SET} (default: {default}); if repeated, all must hold", action="append"
    )


def _html_name(name: str) -> str:
    if not name.lower().endswith((".html", ".htm")):
        raise argparse.ArgumentTypeError(
            "the name must end in .html; a browser can print it as PDF"
        )
    return name


RULE = Flag("--rule", "default: hierarchical", choices=RULES)
RELEASED_RULE = Flag("--rule", "hierarchical is advised (default: npmle)", choices=RULES)
RULES_TO_TEST = Flag("--rule", "default: all but hierarchical", choices=RULES, **SEVERAL)
MU = Flag("--mu", _MU, type=float, default=1.0)
ETA = Flag("--eta", _ETA, **SEVERAL)
ETAS = Flag("--eta", f"{_ETA}; several, as in 1 child=2,default=1, are each tried", **SEVERAL)
SET = sets("l2")
MEANS = switch("--means", "TABLE holds published posterior means: do not shrink")
BY = Flag("--by", "give totals for these columns' groups", "COLUMN", **SEVERAL)
TIME_LIMIT = Flag(
    "--time-limit",
    "stop a search over yes-or-no choices, and give the best plan so far",
    "SECONDS",
    type=float,
)
WITHIN = Flag(
    "--within",
    "the share of the best gain that may be given up (default: 0.05)",
    "SHARE",
    type=float,
    default=0.05,
)
DECIDING = (RULE, MU, ETA, SET, MEANS, TIME_LIMIT)
SEED = count("--seed", 0)
RUNNING = (
    count("--jobs", 1, "worker processes; -1 for all cores"),
    Flag("--scheduler", "run on this Dask cluster", "ADDRESS"),
    Flag("--checkpoint", "save progress here, and resume from it", "FILE"),
)
BRIEFING = (
    Flag(
        "--report", "also write a page in plain words, with figures", "FILE.html", type=_html_name
    ),
    Flag("--currency", "such as '$' or EUR", "SIGN", default=""),
    Flag(
        "--unit",
        "what a change of 1 is in that currency, such as 1e6 (default: 1)",
        "X",
        type=float,
        default=1.0,
    ),
    Flag("--baseline", "today's budgets, to give shares of", "COLUMN"),
    Flag("--outcome", "what WTP counts, such as DALY, to give gains in", "NAME"),
    switch("--no-refit", "leave out the doubts about the evidence that need another fit"),
)
OUTPUT = (
    Flag("--format", "give the full table in this format, not a summary", choices=_FORMATS),
    Flag("-o --output", "write the full table here, in the format that the name ends in", "FILE"),
)
TABLE = Flag("table", "CSV, TSV, xlsx, Stata, Parquet or a folder; - for standard input", "TABLE")
READING = (
    Flag(
        "--column",
        "the column that plays a role, as in cost=fiscal; repeatable",
        "ROLE=NAME",
        action="append",
    ),
    Flag(
        "--missing",
        "what a blank standard error or interval means",
        choices=("exact", "drop", "typical"),
    ),
    Flag(
        "--errors",
        "relative ones are a share of WTP, and are modelled in logs (default: detected)",
        choices=("absolute", "relative"),
    ),
    Flag(
        "--correlation",
        "of the errors, where the table has none: a number, or TYPE=NUMBER ...",
        "R",
        **SEVERAL,
    ),
    Flag("--level", "of the intervals (default: 0.95)", type=float),
    switch("--normalize", "divide dollar totals by the program_cost column", None),
    Flag("--estimates", "point estimates, where TABLE holds bootstrap draws", "FILE"),
    Flag("--pool", "combine the studies that share this column's value", "COLUMN"),
    switch(
        "--no-heterogeneity",
        "in pooling, take studies of one program to measure exactly the same thing",
        None,
    ),
    Flag(
        "--study-correlation",
        "in pooling, that between two studies' errors (default: 0)",
        "R",
        type=float,
    ),
    Flag("--sheet", "of a workbook", "NAME"),
    Flag("--encoding", "such as cp1251, if the file is not Unicode", "NAME"),
    Flag(
        "--decimal", "the decimal mark, if the file leaves it in doubt", "MARK", choices=(".", ",")
    ),
    Flag("--variance-floor", "least eigenvalue of a covariance (default: 0.0001)", "X", type=float),
)
_EACH = "a number, a column, or TYPE=NUMBER ..."
DOUBTS = (
    Flag(
        "--publication",
        f"times likelier that a significant result appears: {_EACH}",
        "R",
        **SEVERAL,
    ),
    Flag("--z", "each study's own test statistic", "COLUMN"),
    Flag("--sides", "1 if only good news is favoured, or 2 (default: 1)", "N", **SEVERAL),
    Flag("--cutoff", "the z that is significant (default: 1.96)", "Z", **SEVERAL),
    Flag("--inflate", "true standard errors over those stated", "X", **SEVERAL),
    Flag("--similarity", "correlation of effects here with those studied", "RHO", **SEVERAL),
)
FITTING = (
    Flag(
        "--covariate",
        "columns, or 'precision', that the prior depends on (hierarchical default: precision)",
        "NAME",
        dest="covariates",
        **SEVERAL,
    ),
    Flag("--effort", "multiplies the hierarchical rule's run", "X", type=float),
    switch("--precision-in-mean", "let noisier studies have other true values on average", None),
    Flag("--scale-floor", "least eigenvalue of a prior's scale (default: 0.01)", "X", type=float),
    Flag(
        "--solver",
        "the NPMLE's engine (default: auto)",
        choices=("auto", "clarabel", "scs", "newton", "npeb"),
    ),
    Flag("--gap", "prove the NPMLE this near the best likelihood", "X", type=float),
    SEED,
)
