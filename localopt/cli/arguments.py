"""The commands, and the flags of each. This module imports no numerical library."""

from typing import Any, NoReturn

from localopt.cli import flags
from localopt.cli.flags import SEVERAL, Parser
from localopt.version import __version__

PAPER_RULES = ("plug-in", "gaussian", "npmle")
RULES = ("hierarchical", *PAPER_RULES)
_SET = "a TOML file, or the unit ball l1, l2 or linf"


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
    flags.add_report(demo)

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
    validate.add_argument("--rule", choices=RULES, help="default: all but plug-in", **SEVERAL)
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
                **SEVERAL,
            )
        if each in (decide, assess, hedge, study, validate, compare):
            flags.add_report(each)
        flags.add_output(each)
        if each in (compare, simulate):
            flags.add_running(each)
        else:
            each.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
        flags.add_table(each)
        flags.add_fitting(each)
    return parser


def _add_planning(decide: Parser, assess: Parser, hedge: Parser, study: Parser) -> None:
    mu = "the welfare cost of a dollar of public funds (default: 1)"
    decide.add_argument("--mu", type=float, help=f"{mu}; several give a sweep", **SEVERAL)
    hedge.add_argument("--mu", type=float, help=f"{mu}; give each that is held", **SEVERAL)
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
            "--by", metavar="COLUMN", help="give totals for these columns' groups", **SEVERAL
        )
    decide.add_argument(
        "--explain",
        action="store_true",
        help="show what each constraint costs; --format and --output give that table",
    )
    decide.add_argument("--by-group", action="store_true", help="as --explain, group by group too")
    for each in (decide, assess):
        each.add_argument(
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
        each.add_argument("--rule", choices=RULES, help="default: all but hierarchical", **SEVERAL)
    compare.add_argument("--set", help=f"each {_SET} (default: l2)", **SEVERAL)
    compare.add_argument("--mu", type=float, help="one or more values (default: 1)", **SEVERAL)
    compare.add_argument(
        "--kappa", type=float, default=0.25, help="the noise added for training (default: 0.25)"
    )
    compare.add_argument("--draws", type=int, default=1000, metavar="N", help="default: 1000")
    compare.add_argument(
        "--show",
        choices=("differences", "forecasts", "contributions", "failures"),
        help="a table to give in place of welfare",
    )
    simulate.add_argument("--set", help=f"each {_SET} (default: all three)", **SEVERAL)
    simulate.add_argument("--mu", type=float, default=1.0, help="default: 1")
    simulate.add_argument(
        "--sizes", type=int, metavar="N", help="default: 30 60 100 150 250 400 600", **SEVERAL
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
