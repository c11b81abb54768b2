"""`localopt explore`. Its address is printed before the numerical libraries are loaded."""

import sys
from argparse import Namespace
from pathlib import Path

from localopt.base.errors import LocaloptError
from localopt.meeting.address import Address
from localopt.questions import flags

_SHARED = ("--currency", "--unit", "--outcome")
FLAGS = {
    "": [
        flags.Flag(
            "table", "a table or a saved posterior (default: a synthetic one)", "TABLE", nargs="?"
        ),
        flags.sets("suggested on the page"),
        flags.Flag("--port", "default: any that is free", "N", type=int, default=0),
        flags.switch("--no-browser", "only print the address"),
        flags.RULE,
        flags.Flag("--mu", "default: 1, or 0 for a table of cost per outcome", type=float),
        flags.ETA,
        *(flag for flag in flags.BRIEFING if flag.names[0] in _SHARED),
    ],
    "reading the table": [flag for flag in flags.READING if flag.names != ["--estimates"]],
}


def announced(options: Namespace) -> Address:
    for name in (
        options.table,
        *(x for x in options.set or () if x.lower() not in ("l1", "l2", "linf")),
    ):
        if name not in (None, "-") and not Path(name).exists():
            raise LocaloptError(f"Cannot read {name}: there is no such file.")
    (address := Address(options.port)).announce(not options.no_browser)
    return address


def explore(options: Namespace) -> None:
    from constraints import read_set
    from localopt.inputs.tables.sources import read_bytes
    from localopt.meeting.draft import Draft, entries_of
    from localopt.meeting.evidence import Evidence
    from localopt.meeting.exploring import example_draft, serve
    from localopt.questions.given import RULES, eta_of, reading_of
    from localopt.report.terms import Terms

    entries = entries_of([read_set(name) for name in options.set]) if options.set else None
    terms = Terms(options.currency, options.unit, outcome=options.outcome)
    terms.money  # noqa: B018  # it refuses a unit of 0
    draft = example_draft(entries, options.mu, eta_of(options), terms)
    if options.table is not None:
        data, origin = read_bytes(options.table)
        rule = RULES[options.rule or "hierarchical"]()
        evidence = Evidence(Path(origin).name, data, reading_of(options), rule)
        draft = Draft(evidence, entries, draft.mu, draft.eta, terms=terms)
    serve(draft, options.address)
    print("localopt: stopped.", file=sys.stderr)
