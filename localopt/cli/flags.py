"""The groups of flags that several commands share. This module imports no numerical library."""

import argparse
from typing import Any

Parser = argparse.ArgumentParser
# For flags that take several values, at once or by being repeated.
SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend"}
_FORMATS = ("text", "csv", "json", "xlsx", "markdown", "latex")


def _html_name(name: str) -> str:
    if not name.lower().endswith((".html", ".htm")):
        raise argparse.ArgumentTypeError(
            "the name must end in .html; a browser can print it as PDF"
        )
    return name


def add_report(parser: Parser) -> None:
    group = parser.add_argument_group("briefing")
    group.add_argument(
        "--report",
        metavar="FILE.html",
        type=_html_name,
        help="also write a page in plain words, with figures",
    )
    group.add_argument("--currency", default="", metavar="SIGN", help="such as '$' or EUR")
    group.add_argument(
        "--unit",
        type=float,
        default=1.0,
        metavar="X",
        help="what a change of 1 is in that currency, such as 1e6 (default: 1)",
    )
    group.add_argument("--baseline", metavar="COLUMN", help="today's budgets, to give shares of")


def add_output(parser: Parser) -> None:
    group = parser.add_argument_group("output")
    group.add_argument(
        "--format", choices=_FORMATS, help="give the full table in this format, not a summary"
    )
    group.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="write the full table here, in the format that the name ends in",
    )


def add_running(parser: Parser) -> None:
    group = parser.add_argument_group("long runs")
    group.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
    group.add_argument(
        "--jobs",
        type=int,
        default=1,
        metavar="N",
        help="worker processes; -1 for all cores (default: 1)",
    )
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    group.add_argument(
        "--checkpoint", metavar="FILE", help="save progress here, and resume from it"
    )


def add_table(parser: Parser) -> None:
    parser.add_argument(
        "table",
        metavar="TABLE",
        help="CSV, TSV, xlsx, Stata, Parquet or a folder; - for standard input",
    )
    group = parser.add_argument_group("reading the table")
    group.add_argument(
        "--column",
        action="append",
        metavar="ROLE=NAME",
        help="the column that plays a role, as in cost=fiscal; repeatable",
    )
    group.add_argument(
        "--missing", choices=("exact", "drop"), help="what a blank standard error or interval means"
    )
    group.add_argument(
        "--correlation",
        metavar="R",
        help="of the errors, where the table has none: a number, or TYPE=NUMBER ...",
        **SEVERAL,
    )
    group.add_argument("--level", type=float, help="of the intervals (default: 0.95)")
    group.add_argument(
        "--normalize",
        action="store_true",
        default=None,
        help="divide dollar totals by the program_cost column",
    )
    group.add_argument(
        "--estimates", metavar="FILE", help="point estimates, where TABLE holds bootstrap draws"
    )
    group.add_argument(
        "--pool", metavar="COLUMN", help="combine the studies that share this column's value"
    )
    group.add_argument(
        "--no-heterogeneity",
        action="store_true",
        default=None,
        help="in pooling, take studies of one program to measure exactly the same thing",
    )
    group.add_argument(
        "--study-correlation",
        type=float,
        metavar="R",
        help="in pooling, that between two studies' errors (default: 0)",
    )
    group.add_argument("--sheet", metavar="NAME", help="of a workbook")
    group.add_argument(
        "--encoding", metavar="NAME", help="such as cp1251, if the file is not Unicode"
    )
    group.add_argument(
        "--decimal",
        choices=(".", ","),
        metavar="MARK",
        help="the decimal mark, if the file leaves it in doubt",
    )
    group.add_argument(
        "--variance-floor",
        type=float,
        metavar="X",
        help="least eigenvalue of a covariance (default: 0.0001)",
    )


def add_fitting(parser: Parser) -> None:
    group = parser.add_argument_group("fitting the prior")
    group.add_argument(
        "--covariate",
        dest="covariates",
        metavar="NAME",
        help="columns, or 'precision', that the prior depends on (hierarchical default: precision)",
        **SEVERAL,
    )
    group.add_argument(
        "--effort", type=float, metavar="X", help="multiplies the hierarchical rule's run"
    )
    group.add_argument(
        "--scale-floor",
        type=float,
        metavar="X",
        help="least eigenvalue of a prior's scale (default: 0.01)",
    )
    group.add_argument(
        "--solver",
        choices=("auto", "clarabel", "scs", "newton", "npeb"),
        help="the NPMLE's engine (default: auto)",
    )
    group.add_argument(
        "--gap", type=float, metavar="X", help="prove the NPMLE this near the best likelihood"
    )
