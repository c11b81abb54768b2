"""Gather what the report says, and fill in its template."""

import base64
import io
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib import rc_context
from matplotlib.figure import Figure

from constraints.bridge import Floats
from localopt import plots
from localopt.base.formats import as_html, in_words, number
from localopt.evaluation.comparison import Comparison, clear_differences
from localopt.inputs.preferences import Preferences
from localopt.planning.decision import Decision
from localopt.planning.plan import ranked
from localopt.planning.rivals import disputed, side_by_side
from localopt.version import __version__

_LISTED = 8
_MOST_ROWS = 500
_RULES = {
    "hierarchical": "pulls noisy estimates toward similar policies, allowing for doubt about those",
    "plug-in": "takes each study's estimate at face value",
    "gaussian": "pulls noisy estimates toward the average of similar policies",
    "npmle": "pulls noisy estimates toward the values that other policies commonly take",
}


def render(
    decision: Decision,
    rivals: Sequence[Decision],
    record: Mapping[str, object],
    comparison: Comparison | None = None,
) -> str:
    """``rivals`` are other rules' decisions on the same question; ``record`` is how it was run."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("localopt.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {"number": number, "table": lambda frame: Markup(as_html(frame))}
    return environment.get_template("page.html").render(
        decision=decision,
        synthetic=decision.provenance.synthetic,
        rules=_RULES,
        record={**record, "localopt version": __version__},
        most_rows=_MOST_ROWS,
        **_advice(decision),
        **_limits(decision),
        rivalry=_rivalry([*rivals, decision]) if rivals else None,
        test=None if comparison is None else _test(comparison),
    )


def _figure(draw: Callable[..., Any], result: Any, height: float = 4.6) -> str:
    figure, buffer = Figure(figsize=(6.0, height), layout="constrained"), io.BytesIO()
    draw(result, figure.subplots())
    with rc_context({"svg.hashsalt": "localopt"}):
        figure.savefig(buffer, format="svg", dpi=150, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def _percent(probability: float) -> str:
    return (
        "over 99%"
        if probability > 0.99
        else "under 1%"
        if probability < 0.01
        else f"{probability:.0%}"
    )


def _spread(decision: Decision, covariances: Floats) -> float:
    variances = Preferences(decision.mu, decision.eta.to_numpy()).variance(covariances)
    return float(np.sqrt(decision.direction**2 @ variances))


def _advice(decision: Decision) -> dict[str, Any]:
    posterior, change = decision.posterior, decision.direction
    estimates = posterior.to_frame(decision.mu, decision.eta)
    table = pd.DataFrame(
        {"Change": change, "Benefit": estimates["wtp"], "Net cost": estimates["cost"]}
    )
    spread = None
    if posterior.covariances is not None:
        table["Chance that more helps"] = estimates["probability_positive"].map(_percent)
        spread = _spread(decision, posterior.covariances)
    table = table.loc[ranked(decision).index].rename_axis("Policy")
    raised, cut = table[table["Change"] > 0], table[table["Change"] < 0][::-1]
    largest = table["Change"].abs().nlargest(_MOST_ROWS).index
    shrunk = posterior.menu is not None and posterior.prior is not None
    return {
        "counts": {"raised": len(raised), "cut": len(cut), "all": len(table)},
        "raised": raised.head(_LISTED),
        "cut": cut.head(_LISTED),
        "against": int((change * estimates["net_benefit"] < 0).sum()),
        "everything": table[table.index.isin(largest)],
        "spread": spread,
        "raw_spread": _spread(decision, posterior.menu.covariances)
        if posterior.menu and shrunk
        else None,
        "plane": _figure(plots.plane, decision),
        "shrinkage": _figure(plots.shrinkage, posterior) if shrunk else None,
    }


def _limits(decision: Decision) -> dict[str, Any]:
    explained = decision.explain()
    costs = explained["welfare_cost"]
    columns = {
        "Reached": explained["binding"],
        "Gain per unit loosened": explained["shadow_price"],
        "Gain without it": in_words(costs),
    }
    priced = costs[np.isfinite(costs) & (costs > 0)]
    return {
        "limits": pd.DataFrame(columns).rename_axis("Limit"),
        "dearest": (priced.idxmax(), priced.max()) if len(priced) else None,
        "costs": _figure(plots.constraint_costs, decision, 1.4 + 0.45 * min(len(costs), 12))
        if len(priced)
        else None,
    }


def _rivalry(decisions: Sequence[Decision]) -> dict[str, Any]:
    directions = side_by_side(decisions).rename_axis("Policy")
    opposed = disputed(directions)
    return {
        "rules": list(directions.columns),
        "count": len(opposed),
        "table": opposed.head(_LISTED),
        "figure": _figure(plots.changes, decisions, 5.6),
    }


def _test(comparison: Comparison) -> dict[str, Any]:
    table, forecasts, gaps = comparison.to_frame(), comparison.forecasts(), comparison.differences()
    table["Expected"], table["Net cost"] = forecasts["forecast"], forecasts["net_cost"]
    clear = clear_differences(comparison)
    gaps["Clear"] = clear
    # A phone shows only the first columns, so the lesser error goes last.
    for each in (table, gaps):
        each["monte_carlo_se"] = each.pop("monte_carlo_se")
    words = {
        "set": "Limits",
        "rule": "Rule",
        "baseline": "Against",
        "welfare": "Earned",
        "difference": "Gain",
    }
    words |= {
        "monte_carlo_se": "Monte Carlo error",
        "sampling_se": "Sampling error",
        "failed_draws": "Failed draws",
    }
    table, gaps = (
        t.assign(mu=t["mu"].map("{:g}".format)).rename(columns=words) for t in (table, gaps)
    )
    return {
        "draws": comparison.draws,
        "table": table,
        "differences": gaps,
        "decisive": int(clear.sum()),
        "failures": comparison.failure_notes(),
        "figure": _figure(plots.comparison, comparison, 2.0 + 0.25 * len(table)),
    }
