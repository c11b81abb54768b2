"""Put a menu in the model's terms: standardised units, and a design for types and covariates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from constraints.bridge import comparable
from localopt.base import symmetric
from localopt.base.arrays import Floats, Ints
from localopt.base.errors import FitError
from localopt.base.messages import listing, warn
from localopt.inputs.menu import Menu
from localopt.inputs.restating import as_modelled
from localopt.inputs.views import with_errors
from localopt.shrinkage.hierarchy.model import Rows
from localopt.shrinkage.location_scale import PRECISION, covariate_values, type_numbers

# A row counts as no noisier than this quantile of the table, nor than so many units of variance.
# Without an end to the widening, a study would never be too noisy to count.
_NOISIEST_QUANTILE, _NOISIEST = 0.9, 30.0**2
# An error this many times the spread of the estimates means "unknown".
_UNKNOWN = 1e4
_PRECISION_UNIT = 4.0  # of log variance
_REWEIGHTINGS = 30
# In logs, a component lies at most so far above the best row, and is at most so many units wide.
_HEADROOM, _WIDEST_LOG = 0.5, 1.25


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
    noise : array, shape (5,), or None
        For a row's log variance: its centre, the least that was seen, and where it levels off. Then
        the variances of WTP and cost that count as 1. Posterior format 2 has ``ranges`` for that.
    precision_in_mean : bool
    bounds : array, shape (2,), or None
        Set if the model is of log WTP: the highest mean and the widest spread of a component.
    """

    centre: Floats
    unit: Floats
    types: tuple[str, ...]
    numeric: tuple[str, ...]
    ranges: Floats
    categories: dict[str, tuple[str, ...]]
    noise: Floats | None
    precision_in_mean: bool
    bounds: Floats | None = None

    @classmethod
    def of(cls, menu: Menu, covariates: Sequence[str], precision_in_mean: bool) -> "Coding":
        is_relative, menu = menu.errors == "relative", as_modelled(menu)
        if is_relative and not precision_in_mean:  # in logs, to widen a prior is to raise its mean
            covariates = [name for name in covariates if name != PRECISION]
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
        _warn_of_unknown_columns(menu.estimates, variances)
        usual = np.maximum(unit**2, np.quantile(variances, 0.5, axis=0, method="lower"))
        noise = np.array([*_range_of(np.log((variances / usual).mean(axis=1))), *usual])
        types = tuple(sorted(set(menu.types)))
        coding = cls(centre, unit, types, numeric, ranges, categories, noise, precision_in_mean)
        if not is_relative:
            return coding
        highest = max(centre[0], (menu.estimates[order, 0] - np.sqrt(variances[:, 0])).max())
        bounds = np.array([highest + _HEADROOM, max(_WIDEST_LOG * unit[0], 1.0)])
        return replace(coding, bounds=bounds)

    def modelled(self, menu: Menu) -> Menu:
        """On the scale that was fitted, whatever a few new rows may look like."""
        return menu if self.bounds is None else as_modelled(with_errors(menu, "relative"))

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
        menu = self.modelled(menu)
        levels, (centre, unit, least, most) = self.levels(menu), self.ranges.T
        noise = np.array(symmetric.entries(menu.covariances / np.outer(self.unit, self.unit)))
        # Nothing is known of how the prior goes on beyond the covariates that were seen.
        x = (covariate_values(menu, self.numeric).clip(least, most) - centre) / unit
        if PRECISION in self.numeric:
            place, variances = self.numeric.index(PRECISION), symmetric.diagonal(menu.covariances)
            if self.noise is None:
                x[(variances > (_UNKNOWN * self.unit.max()) ** 2).any(axis=1), place] = 0.0
            else:
                centre, least, most = self.noise[:3]
                logs = np.log((variances / self.noise[3:]).mean(axis=1))
                x[:, place] = (_levelled(np.maximum(logs, least), most) - centre) / _PRECISION_UNIT
        types, *others = map(_indicators, levels, self.level_counts)
        design = sparse.hstack([types, sparse.csr_array(x), *others], format="csr")
        design = design.toarray() if design.shape[1] <= 40 else design
        y = np.ascontiguousarray(((menu.estimates - self.centre) / self.unit).T)
        return Rows(y, noise, levels[0], x.T, design, self.precision_in_mean)


def _warn_of_unknown_columns(estimates: Floats, variances: Floats) -> None:
    sizes = np.abs(estimates).max(axis=0)
    for word, size, least in zip(("WTP", "cost"), sizes, variances.min(axis=0), strict=True):
        if least > (_UNKNOWN * (size or sizes.max())) ** 2 > 0:
            warn(
                f"No policy's {word} is known at all, so no prior can be learnt for it, and a plan "
                "that counts it is noise. Give some of them an estimate and a real error."
            )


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
