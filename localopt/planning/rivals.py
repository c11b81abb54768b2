"""Several rules' decisions on one question."""

from collections.abc import Sequence

import pandas as pd

from localopt.base import checks
from localopt.base.errors import LocaloptError
from localopt.planning.decision import Decision


def side_by_side(decisions: Sequence[Decision]) -> pd.DataFrame:
    """Directions by policy, a column for each decision, headed by its rule."""
    for decision in decisions:
        checks.instance(decision, Decision, "A comparison of changes")
    if not decisions or any(
        set(d.direction.index) != set(decisions[0].direction.index) for d in decisions
    ):
        raise LocaloptError("Give one or more decisions on the same policies.")
    rules = [decision.posterior.rule for decision in decisions]
    labels = [f"{rule} ({i})" if rules.count(rule) > 1 else rule for i, rule in enumerate(rules, 1)]
    return pd.concat([decision.direction for decision in decisions], axis=1, keys=labels)


def disputed(directions: pd.DataFrame) -> pd.DataFrame:
    """The rows that one column raises and another cuts, the widest gaps first."""
    high, low = directions.max(axis=1), directions.min(axis=1)
    return directions.loc[(high - low)[(high > 0) & (low < 0)].sort_values(ascending=False).index]
