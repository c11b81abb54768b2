"""The planner's values: mu for a dollar of budget, and eta for a dollar of benefit."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from constraints.bridge import Policies
from localopt.base import checks, symmetric
from localopt.base.arrays import Floats
from localopt.base.messages import warn
from localopt.inputs.tables.text_cells import by_type

# A number, a column's name, a dict by type, a Series by policy, or a number per policy in order.
Eta: TypeAlias = float | str | Mapping[str, float] | pd.Series | Sequence[float] | Floats


def _by_policy(eta: Eta, attributes: pd.DataFrame) -> Floats:
    if isinstance(eta, Mapping):
        return by_type(attributes["type"], eta, "eta")
    with checks.outside_a_set("eta: "):
        return Policies(attributes).values(eta, "weight")


@dataclass(frozen=True)
class Preferences:
    mu: float
    eta: Floats

    @classmethod
    def of(cls, mu: float, eta: Eta, attributes: pd.DataFrame) -> "Preferences":
        if checks.real(mu, "mu") < 0:
            warn(f"mu is {mu:g}, so spending public money counts as a gain.")
        return cls(float(mu), _by_policy(eta, attributes))

    @property
    def contrast(self) -> Floats:
        """(eta_j, -mu), shape (J, 2)."""
        return np.column_stack([self.eta, np.full(len(self.eta), -self.mu)])

    def gradient(self, values: Floats) -> Floats:
        """Welfare per dollar of each policy, from WTP and cost of shape (J, 2)."""
        benefit, cost = self.eta * values[:, 0], self.mu * values[:, 1]
        # 0.3 - 3 * 0.1 is rounding, and must not decide which way a policy moves.
        return np.where(np.abs(benefit - cost) <= 1e-14 * np.abs(cost), 0.0, benefit - cost)

    def variance(self, covariances: Floats) -> Floats:
        return symmetric.variance_along(self.contrast, covariances)


def warn_of_default_mu(preferences: Preferences, outcome: str) -> None:
    if preferences.mu == 1 and (preferences.eta == 1).all():
        warn(
            f"mu = 1 values each {outcome} at one unit of money, which means nothing here. With a "
            f"fixed budget, use mu=0 (--mu 0). With a threshold such as 500 per {outcome}, use one "
            "over it: mu=1/500 (--mu 0.002)."
        )


def every_pair(mu: Any, eta: Any, attributes: pd.DataFrame) -> dict[tuple[float, str], Preferences]:
    """Each mu with each eta, keyed by mu and a label for eta. A list holds several etas."""
    mus = sorted(checks.real(value, "mu") for value in checks.several(mu, "mu"))
    etas = list(eta) if isinstance(eta, list | tuple) else [eta]
    labels = [_label(each, place) for place, each in enumerate(etas, 1)]
    checks.several(labels, "eta")
    pairs = itertools.product(mus, zip(labels, etas, strict=True))
    return {(m, label): Preferences.of(m, each, attributes) for m, (label, each) in pairs}


def _label(eta: Eta, place: int) -> str:
    if isinstance(eta, Mapping):
        return " ".join(f"{key}={value}" for key, value in eta.items())
    if isinstance(eta, Real):
        return f"{float(eta):.12g}"
    return eta if isinstance(eta, str) else f"weights {place}"
