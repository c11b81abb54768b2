"""Run a question's command, and print or write what it gives."""

from argparse import Namespace
from contextlib import ExitStack

from localopt.base.files import write_whole
from localopt.base.result import export
from localopt.questions.given import Given, terms_of
from localopt.questions.question import Reply, briefing


def answer(options: Namespace) -> None:
    found = options.question.run(given := Given(options))
    reply = found if isinstance(found, Reply) else Reply(found)
    if reply.table is None and getattr(options, "by", None):
        totals = reply.result.by(options.by)  # type: ignore[attr-defined]
        reply = Reply.with_tables(reply.result, totals, briefed=reply.briefed)
    with ExitStack() as afterwards:  # a closed pipe or a full disk must not cost the briefing
        if getattr(options, "report", None):
            afterwards.callback(_brief, reply, given)
        _deliver(reply, options)


def _deliver(reply: Reply, options: Namespace) -> None:
    """Print the summary, unless the full table is asked for on standard output."""
    full = reply.result if reply.table is None else reply.table
    if options.format and not options.output:
        print(full if isinstance(full, str) else export(full, format=options.format), end="")
        return
    try:
        if options.output and isinstance(full, str):
            write_whole(options.output, full)
        elif options.output:
            export(full, options.output, options.format)
    finally:  # a long run is not lost to a full disk
        print(reply.result if reply.summary is None else reply.summary)


def _brief(reply: Reply, given: Given) -> None:
    result, more = reply.briefed() if reply.briefed else (reply.result, {})
    page = briefing(result, terms_of(given.options), given.record(), **more)
    write_whole(given.options.report, page)
