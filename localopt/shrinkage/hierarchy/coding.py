"""Put a menu in the model's terms: standardised units, and a design for types and covariates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from constraints.bridge import comparable
from localopt.base import symmetric
from localopt.base.arrays import Floats, Ints, Mask
from localopt.base.errors import FitError
from localopt.base.messages import listing, warn
from localopt.inputs.menu import Menu
from localopt.shrinkage.hierarchy.model import Layout, Rows
from localopt.shrinkage.location_scale import PRECISION, covariate_values, type_numbers

# Typical sizes of coefficients, in standardised units.
_TYPE_EFFECT, _CATEGORY_EFFECT, _NUMERIC_EFFECT, _PRECISION_EFFECT = 1.0, 0.4, 0.2, 0.05
# An error this many times the spread of the estimates means "unknown", and measures nothing.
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
    """

    centre: Floats
    unit: Floats
    types: tuple[str, ...]
    numeric: tuple[str, ...]
    ranges: Floats
    categories: dict[str, tuple[str, ...]]

    @classmethod
    def of(cls, menu: Menu, covariates: Sequence[str]) -> "Coding":
        order, attributes = menu.canonical_order, menu.attributes
        noise = symmetric.diagonal(menu.covariances)
        centre, unit = centre_and_unit(menu.estimates[order], noise[order])
        categories = {
            name: tuple(sorted(set(_levels(attributes[name]))))
            for name in covariates
            if name in attributes and name != "type" and not _is_numeric(attributes[name])
        }
        numeric = tuple(name for name in covariates if name not in (*categories, "type"))
        values, ranges = covariate_values(menu, numeric)[order], np.empty((len(numeric), 4))
        known = ~_is_unknown(menu, unit)[order]
        for row, name, column in zip(ranges, numeric, values.T, strict=True):
            seen = column[known] if name == PRECISION and known.any() else column
            spread = _PRECISION_UNIT if name == PRECISION else seen.std() if np.ptp(seen) else 1.0
            row[:] = seen.mean(), spread, seen.min(), seen.max()
        return cls(centre, unit, tuple(sorted(set(menu.types))), numeric, ranges, categories)

    @property
    def layout(self) -> Layout:
        # Each category has a spare level, for policies scored later.
        widths = [len(self.types), *(1 for _ in self.numeric)]
        widths += [len(levels) + 1 for levels in self.categories.values()]
        effects = [_PRECISION_EFFECT if n == PRECISION else _NUMERIC_EFFECT for n in self.numeric]
        scales = np.array([_TYPE_EFFECT, *effects, *(_CATEGORY_EFFECT for _ in self.categories)])
        group_of = np.repeat(np.arange(len(widths)), widths)
        origins, stretches = np.zeros((len(group_of), 2)), np.zeros((len(self.types), 4))
        return Layout(len(self.numeric), group_of, scales, origins, origins + 1, stretches)

    def rows(self, menu: Menu) -> Rows:
        types, (centre, unit, least, most) = type_numbers(menu, self.types), self.ranges.T
        # Nothing is known of how the prior goes on beyond the covariates that were seen.
        x = (covariate_values(menu, self.numeric).clip(least, most) - centre) / unit
        if PRECISION in self.numeric:
            x[_is_unknown(menu, self.unit), self.numeric.index(PRECISION)] = 0.0
        parts = [_indicators(types, len(self.types)), sparse.csr_array(x)]
        for name, levels in self.categories.items():
            parts.append(_indicators(_level_numbers(menu, name, levels), len(levels) + 1))
        design = sparse.hstack(parts, format="csr")
        noise = np.array(symmetric.entries(menu.covariances / np.outer(self.unit, self.unit)))
        y = np.ascontiguousarray(((menu.estimates - self.centre) / self.unit).T)
        return Rows(y, noise, types, x, design.toarray() if design.shape[1] <= 40 else design)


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


def _is_unknown(menu: Menu, unit: Floats) -> Mask:
    return np.asarray(
        (symmetric.diagonal(menu.covariances) > (_UNKNOWN * unit.max()) ** 2).any(axis=1)
    )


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
