"""A menu with other numbers in it: pooled, or on the scale where its errors are normal."""

import copy

import numpy as np
import pandas as pd

import localopt
from localopt.base.arrays import Floats
from localopt.base.errors import TableError
from localopt.base.messages import listing
from localopt.inputs import pooling, relative


def restated(
    menu: "localopt.Menu",
    estimates: Floats,
    covariances: Floats,
    attributes: pd.DataFrame | None = None,
) -> "localopt.Menu":
    """The same settings with other numbers, which are taken on trust."""
    other = copy.copy(menu)
    vars(other).pop("canonical_order", None)
    other.estimates, other.covariances = estimates, covariances
    estimates.flags.writeable = covariances.flags.writeable = False
    other._unfloored = other._source = other._as_read = None  # noqa: SLF001
    if attributes is not None:
        other._attributes = attributes  # noqa: SLF001
    return other


def require_positive(menu: "localopt.Menu") -> None:
    if (bad := menu.estimates[:, 0] <= 0).any():
        raise TableError(
            f"Relative errors need a WTP above zero, and that of {listing(menu.names[bad])} is "
            "not. Use errors='absolute' (--errors absolute)."
        )


def as_modelled(menu: "localopt.Menu") -> "localopt.Menu":
    """On the scale where its errors are normal."""
    if menu.errors == "absolute":
        return menu
    other = restated(menu, *relative.to_logs(menu.estimates, menu.covariances))
    other.errors = "absolute"
    return other


def from_modelled(
    menu: "localopt.Menu",
    estimates: Floats,
    covariances: Floats,
    attributes: pd.DataFrame | None = None,
) -> "localopt.Menu":
    """As ``restated``, for numbers on the scale of ``as_modelled``."""
    if menu.errors == "relative":
        estimates, covariances = relative.from_logs(estimates, covariances)
    return restated(menu, np.ascontiguousarray(estimates), covariances, attributes)


def as_pooled(
    menu: "localopt.Menu", between: Floats, next_study: pooling.NextStudy
) -> "localopt.Menu":
    menu.between_studies, menu._next_study = between, next_study  # noqa: SLF001
    return menu


def next_study_of(menu: "localopt.Menu") -> pooling.NextStudy | None:
    """None unless the menu was pooled."""
    return menu._next_study  # noqa: SLF001


def costs_one_by_definition(menu: "localopt.Menu") -> bool:
    """As in a table of cost per outcome. The floor gave it a variance, but nothing is in doubt."""
    is_exact = menu.covariances[:, 1, 1] <= 1.01 * menu.variance_floor
    return menu.errors == "relative" and bool(
        ((np.abs(menu.estimates[:, 1] - 1) < 1e-12) & is_exact).all()
    )
