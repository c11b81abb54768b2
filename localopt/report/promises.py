"""What each promise costs, for a step that a person would take."""

import math
from typing import Any

import pandas as pd

from constraints import ConstraintError
from constraints.bridge import Gauge
from localopt.base.formats import number
from localopt.base.money import Money
from localopt.planning.decision import Decision, limits_of
from localopt.report.terms import NOISE, Terms

_SMALL = 0.02  # a step is the round number below this share of the plan


def promises(decision: Decision, terms: Terms, *, is_best: bool) -> dict[str, Any]:
    money, gains = terms.money, terms.gains(decision)
    explained, rows, limits = decision.explain(), [], limits_of(decision)
    # A limit on another side of a union, or of another plan, is neither reached nor not.
    prices_all = len(limits.alternatives) > 1 or not is_best
    for label, (binding, price, cost) in explained.iterrows():
        gauge, is_priced = limits.gauge(label), binding or prices_all
        step, words = _step(decision, gauge, price, money)
        words += ", at both ends" * gauge.is_lopsided
        gain = _gain(decision, label, step) if is_priced else 0.0
        dropped = "cannot be dropped" if cost == math.inf else gains(cost)
        eased = ("", "") if math.isnan(gain) else (words, gains(gain))
        rows.append((*(eased if is_priced else ("not reached", "")), dropped))
    costs = explained["welfare_cost"]
    priced = costs[(costs > 0) & (costs < math.inf)]
    columns = ["If eased by", "the gain rises by", "If dropped"]
    return {
        "table": pd.DataFrame(rows, explained.index.rename("Limit"), columns),
        "dearest": (priced.idxmax(), priced.max()) if len(priced) else None,
    }


def _step(decision: Decision, gauge: Gauge, price: float, money: Money) -> tuple[float, str]:
    if gauge.measure == "share":
        return 0.01, "1 percentage point"
    if gauge.measure == "count":
        return 1.0, "1 more policy"
    if gauge.measure == "amount":
        moved = max(decision.gross_rises, decision.gross_cuts) * money.unit
        step = _round_below(_SMALL * moved) / money.unit
        return step, money(step) + " each" * gauge.is_several
    step = _round_below(_SMALL * abs(decision.value) / price if price > 0 else 1.0)
    return step, f"{number(step)}, in its own units"


def _round_below(size: float) -> float:
    return float(10.0 ** math.floor(math.log10(size))) if size > 0 else 1.0


def _gain(decision: Decision, label: str, step: float) -> float:
    """By solving again, since the shadow price may not last for a whole step."""
    try:
        gain = float(decision.frontier(label, [step]).to_frame()["gain"].iloc[0])
    except ConstraintError:  # such as a choice of packages, which has nothing to ease
        return math.nan
    return 0.0 if abs(gain) <= NOISE * abs(decision.value) else gain
