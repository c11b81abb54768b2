"""Put a menu in the model's terms: standardised units, and a design for types and covariates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from constraints.bridge import comparable
from localopt.base import symmetric
from localopt.base.arrays import Floats, Ints
from localopt.base.errors import FitError
from localopt.base.messages import listing, warn
from localopt.inputs.menu import Menu
from localopt.shrinkage.hierarchy.model import Rows
from localopt.shrinkage.location_scale import PRECISION, covariate_values, type_numbers

# A row counts as no noisier than this quantile of the table, nor than so many units of variance.
# Without an end to the widening, a study would never be too noisy to count.
_NOISIEST_QUANTILE, _NOISIEST = 0.9, 30.0**2
# An error this many times the spread of the estimates means "unknown".
_UNKNOWN = 1e4
_PRECISION_UNIT = 4.0  # of log variance
_REWEIGHTINGS = 30


@dataclass(frozen=True)
class Coding:
    """Fixed by the menu that was fitted, and applied unchanged to any other.

    Attributes
    ----------
    centre, unit : arrays, shape (2,)
        Of WTP and cost.
    numeric : tuple of str
        Each has a row of ``ranges``: its centre, its unit, and the least and most that were seen.
    categories : dict
        The levels of each.
    noise : array, shape (3, 2), or None
        For the log variances of WTP and of cost, in standardised units: their centres, the least
        that were seen, and where they level off. Posterior format 2 has ``ranges`` for that.
    precision_in_mean : bool
    """

    centre: Floats
    unit: Floats
    types: tuple[str, ...]
    numeric: tuple[str, ...]
    ranges: Floats
    categories: dict[str, tuple[str, ...]]
    noise: Floats | None
    precision_in_mean: bool

    @classmethod
    def of(cls, menu: Menu, covariates: Sequence[str], precision_in_mean: bool) -> "Coding":
        order, attributes = menu.canonical_order, menu.attributes
        variances = symmetric.diagonal(menu.covariances)[order]
        centre, unit = centre_and_unit(menu.estimates[order], variances)
        categories = {
            name: tuple(sorted(set(_levels(attributes[name]))))
            for name in covariates
            if name in attributes and name != "type" and not _is_numeric(attributes[name])
        }
        numeric = tuple(name for name in covariates if name not in (*categories, "type"))
        ranges = np.empty((len(numeric), 4))
        for row, seen in zip(ranges, covariate_values(menu, numeric)[order].T, strict=True):
            row[:] = seen.mean(), seen.std() if np.ptp(seen) else 1.0, seen.min(), seen.max()
        ranges[[name == PRECISION for name in numeric], 1] = _PRECISION_UNIT
        noise = np.array([_range_of(logs) for logs in _log_noise(variances / unit**2).T]).T
        types = tuple(sorted(set(menu.types)))
        return cls(centre, unit, types, numeric, ranges, categories, noise, precision_in_mean)

    @property
    def level_counts(self) -> list[int]:
        """Of the types, and of each category, which has a spare one for policies scored later."""
        return [len(self.types), *(len(levels) + 1 for levels in self.categories.values())]

    @property
    def in_mean(self) -> Ints:
        """Which numeric covariates move the mean."""
        return np.flatnonzero([self.precision_in_mean or x != PRECISION for x in self.numeric])

    def levels(self, menu: Menu) -> Ints:
        """Each row's type and categories, shape (F, J)."""
        others = (_level_numbers(menu, *category) for category in self.categories.items())
        return np.array([type_numbers(menu, self.types), *others])

    def rows(self, menu: Menu) -> Rows:
        levels, (centre, unit, least, most) = self.levels(menu), self.ranges.T
        noise = np.array(symmetric.entries(menu.covariances / np.outer(self.unit, self.unit)))
        # Nothing is known of how the prior goes on beyond the covariates that were seen.
        x = (covariate_values(menu, self.numeric).clip(least, most) - centre) / unit
        x = np.repeat(x.T[:, None], 2, axis=1)
        if PRECISION in self.numeric:
            place = self.numeric.index(PRECISION)
            if self.noise is None:
                is_unknown = (
                    symmetric.diagonal(menu.covariances) > (_UNKNOWN * self.unit.max()) ** 2
                )
                x[place, :, is_unknown.any(axis=1)] = 0.0
            else:
                centre, least, most = self.noise
                logs = _levelled(np.maximum(_log_noise(noise[::2].T), least), most)
                x[place] = (logs - centre).T / _PRECISION_UNIT
        types, *others = map(_indicators, levels, self.level_counts)
        design = sparse.hstack([types, sparse.csr_array(x.mean(axis=1).T), *others], format="csr")
        design = design.toarray() if design.shape[1] <= 40 else design
        y = np.ascontiguousarray(((menu.estimates - self.centre) / self.unit).T)
        return Rows(y, noise, levels[0], x, design, self.precision_in_mean)


def _log_noise(variances: Floats) -> Floats:
    """For each column, halfway between its own log variance and that of the two together."""
    other = np.where(variances[:, ::-1] < _UNKNOWN**2, variances[:, ::-1], variances)
    return np.asarray(np.log(variances * (variances + other) / 2) / 2)


def _range_of(logs: Floats) -> tuple[float, float, float]:
    """The centre, the least, and where they level off. Rows that are unknown do not count."""
    known = logs[logs < np.log(_UNKNOWN**2 / 2)]
    logs = known if len(known) else logs
    most = min(np.log(4) + np.quantile(logs, _NOISIEST_QUANTILE, method="lower"), np.log(_NOISIEST))
    return float(_levelled(logs, most).mean()), float(logs.min()), most


def _levelled(logs: Floats, most: Floats) -> Floats:
    return np.asarray(-np.logaddexp(-logs, -most))


def centre_and_unit(estimates: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """A mean and a mean deviation, in which rows noisier than that deviation count for little."""
    unit = np.sqrt(np.median(noise, axis=0)) + np.median(
        np.abs(estimates - np.median(estimates, axis=0)), axis=0
    )
    for _ in range(_REWEIGHTINGS):
        weights = (unit**2 / (unit**2 + noise)) ** 2
        weights /= weights.sum(axis=0)
        centre = (weights * estimates).sum(axis=0)
        deviation = 1.25 * (weights * np.abs(estimates - centre)).sum(axis=0)
        # Estimates that happen to agree do not show the spread to be far below their errors.
        unit = np.sqrt(deviation**2 + 1 / (1 / noise).sum(axis=0))
    return centre, unit


def _is_numeric(column: pd.Series) -> bool:
    return bool(pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column))


def _levels(column: pd.Series) -> list[str]:
    """A blank is a level like any other."""
    return ["" if pd.isna(value) else str(comparable(value)) for value in column]


def _level_numbers(menu: Menu, name: str, levels: tuple[str, ...]) -> Ints:
    attributes = menu.attributes
    if name not in attributes:
        raise FitError(f"The prior depends on the column {name!r}, which this menu lacks.")
    numbers = pd.Index(levels).get_indexer(_levels(attributes[name]))
    if (numbers < 0).any():
        new = listing(attributes[name][numbers < 0].unique())
        warn(f"The prior has seen no {name} called {new}, and takes it as new.")
    return np.where(numbers < 0, len(levels), numbers)


def _indicators(numbers: Ints, width: int) -> sparse.csr_array:
    count = len(numbers)
    return sparse.csr_array((np.ones(count), numbers, np.arange(count + 1)), (count, width))
