"""What each question declares, once, for the command line and for pages."""

import textwrap
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from localopt.base.briefed import Briefed
from localopt.base.errors import LocaloptError
from localopt.base.files import PathLike, check_destination, write_whole
from localopt.base.formats import as_text
from localopt.base.money import Money, outcome_of
from localopt.base.registry import questions
from localopt.base.result import Result, Summary
from localopt.inputs.preferences import Preferences, warn_of_default_mu
from localopt.planning.plan import Plan, preferences_of
from localopt.questions.flags import Flag
from localopt.questions.given import Given
from localopt.report.terms import Terms
from localopt.shrinkage.posterior import Posterior


@dataclass(frozen=True)
class Reply:
    """For a command that gives other than a result's own summary, table or briefing.

    ``table`` may be a file's whole text. ``briefed`` gives the result to brief on, and further
    arguments for its question's ``facts``.
    """

    result: Result
    summary: object = None
    table: pd.DataFrame | str | None = None
    briefed: Callable[[], tuple[Result, dict[str, Any]]] | None = None

    @classmethod
    def with_tables(cls, result: Result, *tables: pd.DataFrame, **more: Any) -> "Reply":
        """The first is the one to export."""
        text = "\n".join([f"{result}\n", *map(as_text, tables)]).rstrip()
        return cls(result, text, tables[0] if tables else None, **more)


@dataclass(frozen=True)
class Question:
    """The ``result``'s ``to_frame`` and ``_summary`` are its table and its summary.

    Attributes
    ----------
    figure : function of the result, axes, ``currency`` and ``unit``
    run : function of a ``Given``
        Its command, which has the ``flags`` and those for reading, fitting and output.
    template : str
        Its briefing, if the result is ``Briefed``. The default shows the summary and the figure.
    facts : function of the result and the ``Terms``
        What else the template needs.
    """

    result: type[Result]
    figure: Callable[..., Any] | None = None
    run: Callable[[Given], Result | Reply] | None = None
    flags: Sequence[Flag] = ()
    template: str = "question"
    facts: Callable[..., Mapping[str, Any]] = field(default=lambda *_: {})


class Told(Result, Briefed):
    """A result that says the same in print, in a briefing and on the page, in a reader's terms."""

    def _about(self, posterior: Posterior, preferences: Preferences) -> None:
        self.posterior, self.provenance, self.mu = posterior, posterior.provenance, preferences.mu
        self.eta = pd.Series(preferences.eta, posterior.names, name="eta")

    @abstractmethod
    def _told(self, money: Money, gains: Money) -> Summary:
        """With whole sentences for its notes, and a table of text."""

    def _summary(self) -> Summary:
        said = told(self, Terms())
        return replace(said, notes=[line for x in said.notes for line in textwrap.wrap(x, 80)])


def told(result: Told, terms: Terms) -> Summary:
    return result._told(terms.money, terms.gains(result))  # noqa: SLF001


def question_of(result: Result) -> Question:
    declared: dict[type, Question] = {q.result: q for q in (each.load() for each in questions())}
    return next(declared[kind] for kind in type(result).__mro__ if kind in declared)


def briefing(result: Result, terms: Terms, record: Mapping[str, object], **more: Any) -> str:
    """``record`` is how it was run."""
    from localopt.report.page import render  # it brings in matplotlib, which is slow

    question = question_of(result)
    if terms.outcome and not result.provenance.outcome and isinstance(result, Plan):
        warn_of_default_mu(preferences_of(result), terms.outcome)
    if isinstance(result, Plan | Told):
        terms.warn_of_another_unit(result.posterior.attributes)
    terms = replace(terms, outcome=outcome_of(result, terms.outcome))
    facts = {"figure": question.figure, **question.facts(result, terms, **more)}
    if isinstance(result, Told):
        facts["told"] = told(result, terms)
    return render(question.template, result, terms, record, facts)


def write_briefing(result: Result, path: PathLike, **terms: Any) -> None:
    if not str(path).lower().endswith((".html", ".htm")):
        raise LocaloptError(f"{path} must end in .html. A browser can print it as PDF.")
    check_destination(path, result.provenance.inputs)
    record = {"Inputs": "; ".join(file.name for file in result.provenance.inputs)}
    write_whole(path, briefing(result, Terms(**terms), record), result.provenance.inputs)
