"""Choose a result's template, gather what it says, and fill it in."""

import base64
import io
import threading
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import jinja2
from markupsafe import Markup
from matplotlib import rc_context
from matplotlib.figure import Figure

from localopt import plots
from localopt.base import formats
from localopt.base.errors import LocaloptError
from localopt.base.files import PathLike, check_destination, write_whole
from localopt.base.result import Result
from localopt.evaluation.comparison import Comparison
from localopt.planning.assessment import Assessment
from localopt.planning.decision import Decision
from localopt.planning.hedging import Hedge
from localopt.planning.studies import StudyValues, studies_for
from localopt.report import advice, evidence, prices
from localopt.report.terms import Terms, share
from localopt.shrinkage.posterior import caveat_of
from localopt.version import __version__

_DRAWING = threading.Lock()  # matplotlib's settings and font caches belong to the whole process
_RULES = {
    "hierarchical": "pulls noisy estimates toward similar policies, allowing for doubt about those",
    "plug-in": "takes each study's estimate at face value",
    "gaussian": "pulls noisy estimates toward the average of similar policies",
    "npmle": "pulls noisy estimates toward the values that other policies commonly take",
}


def write(result: Result, path: PathLike, **terms: Any) -> None:
    if not str(path).lower().endswith((".html", ".htm")):
        raise LocaloptError(f"{path} must end in .html. A browser can print it as PDF.")
    check_destination(path, result.provenance.inputs)
    record = {"Inputs": "; ".join(file.name for file in result.provenance.inputs)}
    write_whole(path, render(result, Terms(**terms), record), result.provenance.inputs)


def render(
    result: Result,
    terms: Terms,
    record: Mapping[str, object],
    rivals: Sequence[Decision] = (),
    comparison: Comparison | None = None,
) -> str:
    """``record`` is how it was run. A decision may come with other rules' and a test of them."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("localopt.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {
        "money": partial(_unbroken, terms),
        "signed": terms.money.signed,
        "number": formats.number,
        "percent": formats.percent,
        "share": share,
        "line": formats.one_line,
    }
    environment.globals |= {"plots": plots, "draw": partial(_figure, terms), "rules": _RULES}
    comparison = result if isinstance(result, Comparison) else comparison
    template, facts = _facts(result, terms)
    posterior = getattr(result, "posterior", None)
    return environment.get_template(f"{template}.html").render(
        result=result,
        terms=terms,
        record={**record, "localopt version": __version__},
        caveat=caveat_of(posterior) if posterior and posterior.covariances is not None else None,
        decisions=[*rivals, result],
        rivalry=evidence.rivalry([*rivals, result], terms.money)
        if rivals and isinstance(result, Decision)
        else None,
        comparison=comparison,
        test=None if comparison is None else evidence.held_out(comparison, terms.money),
        **facts,
    )


def _facts(result: Result, terms: Terms) -> tuple[str, dict[str, Any]]:
    money = terms.money
    if isinstance(result, Decision):
        plan, studies = advice.describe(result, terms), studies_for(result)
        return "hedge" if isinstance(result, Hedge) else "decision", {
            "plan": plan,
            "promises": None if result.gap else prices.promises(result, money),
            "studies": None if studies is None else evidence.best_studies(studies, money, 5),
            "studied": None if studies is None else len(studies.to_frame()),
        }
    if isinstance(result, Assessment):
        plan = advice.describe(result, terms)
        return "assessment", {"plan": plan, "breaches": prices.breaches(result, money)}
    if isinstance(result, StudyValues):
        return "studies", {"studies": evidence.best_studies(result, money, 20)}
    return "comparison" if isinstance(result, Comparison) else "cross_validation", {}


def _unbroken(terms: Terms, amount: float) -> str:
    """A minus sign left at the end of a line would be missed."""
    words = terms.money(amount)
    return Markup('<span class="whole">{}</span>').format(words) if amount < 0 else words


def _figure(
    terms: Terms, plot: Callable[..., Any], result: Any, height: float = 4.6, **options: Any
) -> str:
    figure, buffer = Figure(figsize=(6.0, height), layout="constrained"), io.BytesIO()
    if plot is not plots.shrinkage:
        options |= {"currency": terms.currency, "unit": terms.unit}
    with _DRAWING, rc_context({"svg.hashsalt": "localopt"}):
        plot(result, figure.subplots(), **options)
        figure.savefig(buffer, format="svg", dpi=150, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
