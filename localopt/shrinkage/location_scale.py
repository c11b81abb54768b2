"""How a prior's location and scale vary: by type, and with numeric covariates x.

a(x) = a_type + Gamma x and B(x) = exp(gamma'x) B_type, with x centred. B(x) is then floored.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from constraints.bridge import Policies, comparable
from localopt.base import checks, symmetric
from localopt.base.arrays import Floats, Ints
from localopt.base.errors import FitError
from localopt.base.messages import listing
from localopt.inputs.attributes import with_estimates
from localopt.inputs.menu import Menu

PRECISION = "precision"


def covariate_values(menu: Menu, covariates: Sequence[str]) -> Floats:
    """Shape (J, K), not centred. Precision is measured by the log trace of the covariance."""
    values = np.empty((len(menu), len(covariates)))
    for position, name in enumerate(covariates):
        if name == PRECISION:
            if name in menu.attributes:
                raise FitError("The covariate 'precision' is built in. Rename the column.")
            values[:, position] = np.log(np.trace(menu.covariances, axis1=1, axis2=2))
            continue
        with checks.outside_a_set(kind=FitError):
            values[:, position] = Policies(menu.attributes).values(name, f"covariate {name!r}")
    return values


def type_numbers(menu: Menu, types: Sequence[str]) -> Ints:
    """Each policy's place among a prior's types."""
    codes, present = pd.factorize(menu.types.to_numpy())
    places = {comparable(label): place for place, label in enumerate(types)}
    known: Ints = np.array([places.get(comparable(label), -1) for label in present])
    if (known < 0).any():
        raise FitError(
            f"The prior has no type {listing(present[known < 0])}. It knows {listing(types)}."
        )
    return np.asarray(known[codes])


@dataclass(frozen=True)
class LocationScale:
    """For T types and K covariates."""

    types: tuple[str, ...]
    location: Floats  # (T, 2)
    scale: Floats  # (T, 2, 2), before the floor
    covariates: tuple[str, ...]
    centre: Floats  # (K,)
    location_slopes: Floats  # (T, K, 2)
    scale_slopes: Floats  # (T, K)
    floor: float

    def at(self, menu: Menu) -> tuple[Floats, Floats]:
        """Each policy's location, shape (J, 2), and scale, shape (J, 2, 2)."""
        row = type_numbers(menu, self.types)
        x = covariate_values(menu, self.covariates) - self.centre
        location = self.location[row] + (x[:, :, None] * self.location_slopes[row]).sum(axis=1)
        stretch = np.exp((x * self.scale_slopes[row]).sum(axis=1))
        return location, symmetric.floored(stretch[:, None, None] * self.scale[row], self.floor)

    def standardised(self, menu: Menu) -> tuple[Floats, Floats]:
        """The estimates and their covariances, in units where the prior is the same for all."""
        location, scale = self.at(menu)
        whiten = symmetric.inverse(symmetric.root(scale))
        points = symmetric.apply(whiten, menu.estimates - location)
        return points, symmetric.sandwich(whiten, menu.covariances)

    def to_frame(self, units: Floats) -> pd.DataFrame:
        table = pd.DataFrame(index=pd.Index(self.types, name="type"))
        scale = symmetric.outer(units) * symmetric.floored(self.scale, self.floor)
        table = with_estimates(table, units * self.location, scale)
        for position, name in enumerate(self.covariates):
            table[[f"wtp_per_{name}", f"cost_per_{name}"]] = (
                units * self.location_slopes[:, position]
            )
            table[f"log_scale_per_{name}"] = self.scale_slopes[:, position]
        return table
