"""Fill in a briefing's template."""

import base64
import inspect
import io
import re
import threading
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import jinja2
from markupsafe import Markup, escape
from matplotlib import rc_context
from matplotlib.figure import Figure

from localopt import plots
from localopt.base import formats
from localopt.base.formats import share
from localopt.base.money import Money
from localopt.base.result import Result
from localopt.report.terms import Terms
from localopt.shrinkage.posterior import caveat_of
from localopt.version import __version__

_DRAWING = threading.Lock()  # matplotlib's settings and font caches belong to the whole process
_SIGNED = re.compile(r"[+\u2212][^\s&]+")  # a sign left at the end of a line would be missed
_RULES = {
    "hierarchical": "pulls noisy estimates toward similar policies, allowing for doubt about those",
    "plug-in": "takes each study's estimate at face value",
    "gaussian": "pulls noisy estimates toward the average of similar policies",
    "npmle": "pulls noisy estimates toward the values that other policies commonly take",
}


def render(
    template: str,
    result: Result,
    terms: Terms,
    record: Mapping[str, object],
    facts: Mapping[str, Any],
) -> str:
    environment = templates("localopt.report")
    environment.filters |= {
        "money": partial(_unbroken, terms.money),
        "gain": partial(_unbroken, terms.gains(result)),
        "price": terms.money.price,
        "signed": terms.money.signed,
    }
    environment.globals |= {"plots": plots, "draw": partial(figure_source, terms), "rules": _RULES}
    posterior = getattr(result, "posterior", None)
    return environment.get_template(f"{template}.html").render(
        result=result,
        terms=terms,
        record={**record, "localopt version": __version__},
        caveat=caveat_of(posterior) if posterior and posterior.covariances is not None else None,
        **facts,
    )


def templates(*packages: str) -> jinja2.Environment:
    loader = jinja2.ChoiceLoader([jinja2.PackageLoader(name) for name in packages])
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {
        "number": formats.number,
        "percent": formats.percent,
        "share": share,
        "line": formats.one_line,
        "unbroken": lambda text: Markup(
            _SIGNED.sub(r'<span class="whole">\g<0></span>', str(escape(text)))
        ),
        "table": lambda frame: Markup(formats.as_html(frame)),
    }
    return environment


def _unbroken(money: Money, amount: float) -> str:
    words = money(amount)
    return Markup('<span class="whole">{}</span>').format(words) if amount < 0 else words


def figure_source(
    terms: Terms, plot: Callable[..., Any], result: Any, height: float = 4.6, **options: Any
) -> str:
    """With ``bare``, it has no title or label below, since the page around it says what it is."""
    is_bare = options.pop("bare", False)
    figure, buffer = Figure(figsize=(6.0, height), layout="constrained"), io.BytesIO()
    taken = inspect.signature(plot).parameters
    options |= {key: getattr(terms, key) for key in ("currency", "unit", "outcome") if key in taken}
    with _DRAWING, rc_context({"svg.hashsalt": "localopt"}):
        plot(result, ax := figure.subplots(), **options)
        if is_bare:
            ax.set(title="", xlabel="", xticks=[])
            ax.spines["bottom"].set_visible(False)
        figure.savefig(buffer, format="svg", dpi=150, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
