"""What a page says of the evidence: where rules disagree, and how they scored."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from localopt.base.formats import number, share, significant
from localopt.base.money import Money
from localopt.evaluation.comparison import Comparison, cautions, clear_differences, drivers
from localopt.planning.decision import Decision
from localopt.planning.rivals import disputed, side_by_side
from localopt.report.advice import LISTED
from localopt.report.terms import NOISE


def rivalry(decisions: Sequence[Decision], money: Money) -> dict[str, Any]:
    directions = side_by_side(decisions).rename_axis("Policy")
    opposed = disputed(directions)
    return {
        "rules": list(directions.columns),
        "count": len(opposed),
        "table": opposed.head(LISTED).map(money.signed),
    }


def held_out(comparison: Comparison, money: Money) -> dict[str, Any]:
    """A case for each set and mu. Forecasts are left out: a noisy score cannot test them."""
    keys, cases = ["set", "mu"], []
    gaps = comparison.differences().assign(clear=clear_differences(comparison))
    leading = drivers(comparison)
    for key, scores in comparison.to_frame().groupby(keys, sort=False):
        own_gaps, own = (t[(t["set"] == key[0]) & (t["mu"] == key[1])] for t in (gaps, leading))
        cases.append(
            {
                "set": key[0],
                "mu": key[1],
                "scores": _with_margin(scores, scores["rule"], "Rule", "welfare", money),
                "gaps": _with_margin(
                    own_gaps,
                    own_gaps["rule"] + " less " + own_gaps["baseline"],
                    "Gap",
                    "difference",
                    money,
                    NOISE * scores["welfare"].abs().max(),
                ).assign(Clear=own_gaps["clear"].map({True: "yes", False: "no"}).to_numpy()),
                "drivers": _drivers(own, list(scores["rule"]), money),
            }
        )
    return {
        "draws": comparison.draws,
        "cases": cases,
        "gaps": len(gaps),
        "decisive": int(gaps["clear"].sum()),
        "cautions": [text.replace(" See contributions().", "") for text in cautions(comparison)],
        "failures": comparison.failure_notes(),
    }


def _with_margin(
    rows: pd.DataFrame,
    labels: pd.Series,
    heading: str,
    column: str,
    money: Money,
    noise: float = 0.0,
) -> pd.DataFrame:
    margin = 2 * (rows["sampling_se"] ** 2 + rows["monte_carlo_se"] ** 2) ** 0.5
    table = pd.DataFrame({"Score": rows[column], "Give or take": margin})
    table = table.mask(table.abs() <= noise, 0.0).map(money)
    return table.set_axis(pd.Index(labels, name=heading))


def _drivers(rows: pd.DataFrame, rules: list[str], money: Money) -> pd.DataFrame:
    rows = rows[rows["share"] > 0].sort_values(
        "rule", key=lambda names: names.map(rules.index), kind="stable"
    )
    columns = {
        "Rule": rows["rule"],
        "Adds": rows["welfare"].map(money),
        "Weight in the score": [share(part, 1) for part in rows["share"]],
        "Its standard error": [number(significant(x, 2)) for x in rows["standard_error"]],
    }
    return pd.DataFrame(columns).set_axis(pd.Index(rows["policy"], name="Policy"))
