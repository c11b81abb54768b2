"""A menu as each rule needs to see it: on another scale, in other units, or with other floors."""

import copy
from dataclasses import replace

import numpy as np

from localopt.base import checks, symmetric
from localopt.base.arrays import Floats
from localopt.base.errors import TableError
from localopt.base.messages import listing, warn
from localopt.inputs import gaps
from localopt.inputs.menu import IN_LOGS, Menu, require_menu
from localopt.inputs.restating import (
    as_modelled,
    costs_one_by_definition,
    require_positive,
    restated,
)

_VAGUEST_LOG = 20.0


def with_errors(menu: Menu, errors: str) -> Menu:
    """As it would have been read with that option, but for how intervals became errors."""
    return menu if menu.errors == errors else _refloored(menu, errors)


def _refloored(menu: Menu, errors: str) -> Menu:
    given = menu.covariances if menu._unfloored is None else menu._unfloored  # noqa: SLF001
    other, said = copy.copy(menu), menu.provenance.assumed
    if errors == "relative":
        require_positive(menu)
    said = (IN_LOGS, *said) if errors == "relative" else tuple(x for x in said if x != IN_LOGS)
    other.errors, other.provenance = errors, replace(menu.provenance, assumed=said)
    if errors != menu.errors:
        other._next_study = None  # noqa: SLF001
    other = restated(other, menu.estimates, other._floored(menu.estimates, given))  # noqa: SLF001
    other._source, other._as_read = menu._source, menu  # noqa: SLF001
    return other


def as_read(menu: Menu) -> Menu:
    """Before any rule put it on its own scale."""
    return menu._as_read or menu  # noqa: SLF001


def on_plain_scale(menu: Menu, rule: str) -> Menu:
    if require_menu(menu).errors == "relative":
        warn(
            f"This table's errors are a share of its estimates, which the {rule} rule cannot "
            "model, so its advice may be far out. Use the hierarchical rule, which works in logs."
        )
    return with_errors(menu, "absolute")


def reported(menu: Menu) -> Floats:
    """The estimates, with NaN where the table had none."""
    return np.where(gaps.are_stand_ins(menu.estimates, menu.covariances), np.nan, menu.estimates)


def require_estimates(menu: Menu, purpose: str) -> None:
    """For work that adds each row's noise to its estimate."""
    is_blank = np.isnan(reported(menu)).any(axis=1)
    if menu.errors == "relative":
        is_blank |= as_modelled(menu).covariances[:, 0, 0] > _VAGUEST_LOG**2
    if is_blank.any():
        raise TableError(
            f"{purpose} needs an estimate for every policy, and {listing(menu.names[is_blank])} "
            "has none to speak of. Leave it out, as missing='drop' does."
        )


def units_for(menu: Menu, floor: float) -> Floats:
    """The units that a rule's floor is in: the table's, unless the user gave it."""
    return menu._units if isinstance(floor, checks.Unstated) else np.ones(2)  # noqa: SLF001


def in_units(menu: Menu, units: Floats) -> Menu:
    if (units == 1).all():
        return menu
    other = restated(menu, menu.estimates / units, menu.covariances / symmetric.outer(units))
    other._shrunk_by = units  # noqa: SLF001
    return other


def shrunk_by(menu: Menu) -> Floats:
    """What ``in_units`` divided it by, so that an error can speak in the table's own units."""
    return menu._shrunk_by  # noqa: SLF001


def with_absolute_floor(menu: Menu) -> Menu:
    """As release 0.2 read it, which is how the files that it saved know it."""
    if menu.errors == "absolute" and not has_scaled_floor(menu):
        return menu
    other = copy.copy(menu)
    other._is_floor_scaled = False  # noqa: SLF001
    return _refloored(other, "absolute")


def has_scaled_floor(menu: Menu) -> bool:
    return bool((menu._floor_units != 1).any())  # noqa: SLF001


def without_evidence(menu: Menu, row: int) -> Menu:
    """As if the table had left that row's estimates blank."""
    values, is_relative = reported(menu), menu.errors == "relative"
    values[row, : 1 if costs_one_by_definition(menu) else 2] = np.nan
    none = np.zeros(values.shape, dtype=bool)
    return restated(menu, *gaps.filled(menu.names, values, menu.covariances, none, is_relative)[:2])
