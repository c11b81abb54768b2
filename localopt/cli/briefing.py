"""The --report flag and those that go with it."""

from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence

import pandas as pd

from localopt.base.errors import LocaloptError
from localopt.base.files import write_whole
from localopt.base.result import Result
from localopt.evaluation.comparison import Comparison
from localopt.planning.decision import Decision
from localopt.report.terms import Terms


def _terms(arguments: Namespace) -> Terms:
    by = getattr(arguments, "by", None)
    return Terms(arguments.currency, arguments.unit, arguments.baseline, by)


def check_terms(arguments: Namespace, attributes: pd.DataFrame | None = None) -> None:
    """Before the work starts."""
    if "currency" not in arguments:
        return
    terms = _terms(arguments)
    if not arguments.report and (terms.currency or terms.money.unit != 1 or terms.baseline):
        raise LocaloptError("--currency, --unit and --baseline are for --report FILE.html.")
    if attributes is not None:
        terms.budgets(attributes)


def brief(
    arguments: Namespace,
    result: Result,
    record: Callable[[], Mapping[str, object]],
    rivals: Sequence[Decision] = (),
    comparison: Comparison | None = None,
) -> None:
    if arguments.report:
        from localopt.report.page import render  # it brings in matplotlib, which is slow

        page = render(result, _terms(arguments), record(), rivals, comparison)
        write_whole(arguments.report, page)
