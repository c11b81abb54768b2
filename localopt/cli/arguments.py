"""The command's flags. This module imports no numerical library."""

import argparse
from typing import Any, NoReturn

from localopt.version import __version__

Parser = argparse.ArgumentParser
PAPER_RULES = ("plug-in", "gaussian", "npmle")
RULES = ("hierarchical", *PAPER_RULES)
_FORMATS = ("text", "csv", "json", "xlsx", "markdown", "latex")
_SET = "a TOML file, or the unit ball l1, l2 or linf"
# Flags that take several values, at once or by being repeated.
_SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend"}


class _Parser(Parser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"localopt: error: {message}\nSee `{self.prog} --help`.\n")


def build_parser() -> Parser:
    parser = _Parser(
        prog="localopt",
        description="Choose policy changes from noisy estimates of benefit and net cost.",
        epilog="Start with `localopt demo`. Each command has its own --help.",
    )
    parser.add_argument("--version", action="version", version=f"localopt {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> Parser:
        usage = "%(prog)s [options]" if name == "demo" else "%(prog)s TABLE [options]"
        return commands.add_parser(
            name, help=purpose, description=f"{purpose.capitalize()}.", usage=usage
        )

    demo = command("demo", "show what each rule does with a synthetic menu")
    demo.add_argument(
        "--save-table",
        metavar="FILE",
        help="write the menu as .csv or .xlsx, to try the other commands on",
    )
    _add_report(demo)

    fit = command("fit", "shrink a table's estimates; -o FILE.json saves them for a planner")
    fit.add_argument(
        "--mu", type=float, default=1.0, help="for the table's net benefit (default: 1)"
    )
    decide = command("decide", "find the best spending change, from a table or a saved posterior")
    assess = command("assess", "judge a proposed plan: its worth, its cost, the limits it breaks")
    hedge = command("hedge", "find the plan of least regret over several values of mu and eta")
    study = command("value-of-study", "rank policies by what one more study of each would add")
    validate = command("cross-validate", "choose a rule by how well it predicts unseen policies")
    compare = command("compare", "estimate each rule's welfare on held-out data")
    simulate = command("simulate", "measure each rule against an oracle, on menus like this one")

    for each in (fit, decide):
        each.add_argument("--rule", choices=RULES, help="hierarchical is advised (default: npmle)")
    for each in (assess, hedge, study):
        each.add_argument("--rule", choices=RULES, help="default: hierarchical")
    validate.add_argument("--rule", choices=RULES, help="default: all but plug-in", **_SEVERAL)
    validate.add_argument("--folds", type=int, default=10, metavar="N", help="default: 10")
    _add_planning(decide, assess, hedge, study)
    _add_evaluating(compare, simulate)

    for each in (fit, decide, assess, hedge, study, validate, compare, simulate):
        if each is not validate:
            several = "; several, as in 1 child=2,default=1, are each tried"
            each.add_argument(
                "--eta",
                help="welfare weights: a number, a column, or TYPE=NUMBER ... (default: 1)"
                + several * (each in (decide, hedge)),
                **_SEVERAL,
            )
        if each in (decide, assess, hedge, study, validate, compare):
            _add_report(each)
        _add_output(each)
        if each in (compare, simulate):
            _add_running(each)
        else:
            each.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
        _add_table(each)
        _add_fitting(each)
    return parser


def _add_planning(decide: Parser, assess: Parser, hedge: Parser, study: Parser) -> None:
    mu = "the welfare cost of a dollar of public funds (default: 1)"
    decide.add_argument("--mu", type=float, help=f"{mu}; several give a sweep", **_SEVERAL)
    hedge.add_argument("--mu", type=float, help=f"{mu}; give each that is held", **_SEVERAL)
    for each in (assess, study):
        each.add_argument("--mu", type=float, default=1.0, help=mu)
    for each in (decide, assess, hedge, study):
        default = "none" if each is assess else "l2"
        each.add_argument(
            "--set",
            action="append",
            help=f"{_SET} (default: {default}); if repeated, all must hold",
        )
    for each in (decide, assess, hedge):
        each.add_argument(
            "--means",
            action="store_true",
            help="TABLE holds published posterior means: do not shrink",
        )
        each.add_argument(
            "--by", metavar="COLUMN", help="give totals for these columns' groups", **_SEVERAL
        )
    decide.add_argument(
        "--explain",
        action="store_true",
        help="show what each constraint costs; --format and --output give that table",
    )
    decide.add_argument("--by-group", action="store_true", help="as --explain, group by group too")
    decide.add_argument(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="stop a search over yes-or-no choices, and give the best plan so far",
    )
    assess.add_argument(
        "--plan", required=True, metavar="FILE", help="two columns: a policy, and its change"
    )
    study.add_argument(
        "--size", type=float, default=1.0, help="relative to the evidence so far (default: 1)"
    )


def _add_evaluating(compare: Parser, simulate: Parser) -> None:
    for each in (compare, simulate):
        each.add_argument("--rule", choices=RULES, help="default: all but hierarchical", **_SEVERAL)
    compare.add_argument("--set", help=f"each {_SET} (default: l2)", **_SEVERAL)
    compare.add_argument("--mu", type=float, help="one or more values (default: 1)", **_SEVERAL)
    compare.add_argument(
        "--kappa", type=float, default=0.25, help="the noise added for training (default: 0.25)"
    )
    compare.add_argument("--draws", type=int, default=1000, metavar="N", help="default: 1000")
    compare.add_argument(
        "--show",
        choices=("differences", "forecasts", "contributions", "failures"),
        help="a table to give in place of welfare",
    )
    simulate.add_argument("--set", help=f"each {_SET} (default: all three)", **_SEVERAL)
    simulate.add_argument("--mu", type=float, default=1.0, help="default: 1")
    simulate.add_argument(
        "--sizes", type=int, metavar="N", help="default: 30 60 100 150 250 400 600", **_SEVERAL
    )
    simulate.add_argument("--replications", type=int, default=500, metavar="N", help="default: 500")
    simulate.add_argument(
        "--truth",
        choices=("gaussian", "discrete", "skewed", "heavy", "precision"),
        help="default: gaussian",
    )
    simulate.add_argument(
        "--p", type=float, help="the normaliser's p (default: that of the set's ball)"
    )


def _html_name(name: str) -> str:
    if not name.lower().endswith((".html", ".htm")):
        raise argparse.ArgumentTypeError(
            "the name must end in .html; a browser can print it as PDF"
        )
    return name


def _add_report(parser: Parser) -> None:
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


def _add_output(parser: Parser) -> None:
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


def _add_running(parser: Parser) -> None:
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


def _add_table(parser: Parser) -> None:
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
        **_SEVERAL,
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


def _add_fitting(parser: Parser) -> None:
    group = parser.add_argument_group("fitting the prior")
    group.add_argument(
        "--covariate",
        dest="covariates",
        metavar="NAME",
        help="columns, or 'precision', that the prior depends on (hierarchical default: precision)",
        **_SEVERAL,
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
