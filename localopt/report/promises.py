"""What each promise costs, for a step that a person would take."""

import math
from typing import Any

import pandas as pd

from constraints import ConstraintError
from constraints.bridge import Gauge
from localopt.base.formats import number
from localopt.base.money import Money
from localopt.planning.decision import Decision, limits_of
from localopt.report.limit_words import called, eased_in_words, meaning
from localopt.report.terms import NOISE, Terms

_SMALL = 0.02  # a step is the round number below this share of the plan


def promises(decision: Decision, terms: Terms) -> dict[str, Any]:
    """The prices are those of the best plan, even if this is another."""
    money, gains, best = terms.money, terms.gains(decision), decision.best
    explained, rows, limits = best.explain(), [], limits_of(decision)
    # A limit on another side of a union, or of another plan, is neither reached nor not.
    prices_all = len(set(limits.choices)) > 1 or best is not decision
    for label, (binding, price, cost, *_) in explained.iterrows():
        gauge, is_priced = limits.gauge(label), binding or prices_all
        step, words = _step(best, gauge, price, money)
        words += ", at both ends" * gauge.is_lopsided
        gain = _gain(best, label, step) if is_priced else 0.0
        dropped = "cannot be dropped" if cost == math.inf else gains(cost)
        eased = ("", "") if math.isnan(gain) else (words, gains(gain))
        rows.append((*(eased if is_priced else ("kept, with room to spare", "")), dropped))
    names = pd.Index([called(limits, label, money) for label in explained.index], name="Limit")
    costs = explained["welfare_cost"].set_axis(names)
    priced = costs[(costs > 0) & (costs < math.inf)]
    return {
        "table": pd.DataFrame(rows, names, ["If eased by", "the gain rises by", "If dropped"]),
        "dearest": (priced.idxmax(), priced.max()) if len(priced) else None,
    }


def stated(decision: Decision, money: Money) -> dict[str, str]:
    """What each limit with a name means, since its name may not say."""
    limits = limits_of(decision)
    pairs = ((called(limits, x, money), meaning(limits, x, money)) for x in limits.labels)
    return {name: words for name, words in pairs if words not in ("", name)}


def broken(decision: Decision, terms: Terms) -> pd.DataFrame:
    limits, money, table = limits_of(decision), terms.money, decision.broken
    by = [_missed(limits.gauge(x.Index), x.excess, x.largest, money) for x in table.itertuples()]
    columns = {"Missed by": by, "In": table["groups"] + table["policies"]}
    shown = pd.DataFrame(columns | {"Penalty": table["penalty"].map(terms.gains(decision))})
    return shown.rename(index=lambda label: called(limits, label, money)).rename_axis("Promise")


def _missed(gauge: Gauge, excess: float, largest: float, money: Money) -> str:
    """Shares of different budgets do not add up to anything that a reader would know."""
    words = eased_in_words(gauge, largest, money)
    if largest >= excess:
        return words
    return f"up to {words} each" + f", and {money(excess)} in all" * (gauge.measure == "amount")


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
