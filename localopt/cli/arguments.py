"""The command's parser, from what the questions declare."""

from argparse import ArgumentParser
from typing import Any, NoReturn

from localopt.base.briefed import Briefed
from localopt.base.registry import questions
from localopt.cli import explore
from localopt.questions import flags
from localopt.version import __version__

_SAVE_TABLE = flags.Flag(
    "--save-table", "write the menu as .csv or .xlsx, to try the other commands on", "FILE"
)


class _Parser(ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"localopt: error: {message}\nSee `{self.prog} --help`.\n")


def build_parser(only: str | None = None) -> ArgumentParser:
    """With the flags of every command, or of ``only`` one, since a question is slow to import."""
    parser = _Parser(
        prog="localopt",
        description="Choose policy changes from noisy estimates of benefit and net cost.",
        epilog="Start with `localopt demo`. Each command has its own --help.",
    )
    parser.add_argument("--version", action="version", version=f"localopt {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, usage: str) -> ArgumentParser:
        about = f"{purpose.capitalize()}."
        return commands.add_parser(name, help=purpose, description=about, usage=f"%(prog)s {usage}")

    demo = command("demo", "show what each rule does with a synthetic menu", "[options]")
    _add(demo, {"": [_SAVE_TABLE], "briefing": flags.BRIEFING})
    _add(
        command("explore", "open a page for trying limits in a meeting", "[TABLE] [options]"),
        explore.FLAGS,
    )
    for listed in (each for each in questions() if each.purpose):
        each = command(name := listed.name.replace("_", "-"), listed.purpose, "TABLE [options]")
        if only in (None, name):
            each.set_defaults(question=(question := listed.load()))
            groups = {
                "": [flags.TABLE, *question.flags],
                "briefing": flags.BRIEFING if issubclass(question.result, Briefed) else (),
                "output": flags.OUTPUT,
                "reading the table": flags.READING,
                "doubts about the evidence": flags.DOUBTS,
                "fitting the prior": flags.FITTING,
            }
            _add(each, groups)
    return parser


def _add(parser: ArgumentParser, groups: dict[str, Any]) -> None:
    for title, members in groups.items():
        group = parser.add_argument_group(title) if title else parser
        for flag in members:
            group.add_argument(*flag.names, **flag.options)
