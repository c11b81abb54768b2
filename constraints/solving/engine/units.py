"""Choose a unit for each column: the size that it is likely to have at the answer."""

import numpy as np

from constraints.base.arrays import Floats, Ints, Mask
from constraints.base.conic_form import Cone, ConicForm, diagonals_beside

# A policy that can move less than this share of another is held still, give or take rounding.
_STILL = 1e-13
_LARGEST_LOG = 200.0  # keeps a unit and its square within floating point


def first_units(form: ConicForm, reach: Floats) -> Floats:
    """Each policy's ``reach`` where that is known, and otherwise what suits its rows."""
    policies = reach[: form.size]
    proved = np.isfinite(policies) & (policies > 0)
    moving = proved & (policies > _STILL * policies[proved].max(initial=0.0))
    still, units = np.isfinite(policies) & ~moving, np.where(moving, policies, 0.0)
    if not np.isfinite(policies).all():
        known = np.where(np.isfinite(reach), reach, 0.0)
        known[: form.size] = units
        guess = _spread(form, known, reach, from_limits=True)[: form.size]
        units = np.where(np.isinf(policies), guess, units)
    typical = units.max() or np.median(np.append(limit_sizes(form), 1.0))
    if still.any():
        # As large as can be without drowning any row that others move in.
        sizes = row_sizes(form, _spread(form, np.pad(units, (0, form.width - form.size)), reach))
        (row, column, value), fit = form.entries, np.full(form.width, typical)
        shared = form.cone_max(sizes)[row]
        np.minimum.at(fit, column, np.where(shared > 0, shared / abs(value), np.inf))
        units[still] = fit[: form.size][still]
    return units_around(form, np.where(units > 0, units, typical), reach)


def units_around(form: ConicForm, policy_units: Floats, reach: Floats) -> Floats:
    """Auxiliary columns take the size of the terms that they share a cone with."""
    units = np.pad(policy_units, (0, form.width - form.size))
    units[form.integers["column"]] = 1.0
    units = _spread(form, units, reach)
    return np.where(units > 0, units, np.where(np.isfinite(reach) & (reach > 0), reach, 1.0))


def limit_sizes(form: ConicForm) -> Floats:
    """How far from the origin each row with a constant lies."""
    largest = row_sizes(form, np.ones(form.width))
    stated = (largest > 0) & (form.offset != 0)
    return np.asarray(np.abs(form.offset[stated]) / largest[stated])


def row_sizes(form: ConicForm, units: Floats) -> Floats:
    """The largest term in each row, its constant aside."""
    (row, column, value), largest = form.entries, np.zeros(len(form.offset))
    np.maximum.at(largest, row, np.abs(value) * units[column])
    return largest


def _spread(form: ConicForm, units: Floats, reach: Floats, *, from_limits: bool = False) -> Floats:
    """Fill in the units that are 0, working outward from those that are known."""
    (rows, columns, values), units = form.entries, units.copy()
    fixed = np.diff(form.matrix.indptr) == 0
    cap = np.where(reach > 0, reach, np.inf)
    while not units.all():
        terms = row_sizes(form, units)
        counted = from_limits | (terms > 0) | (fixed & (form.rows["cone"] > Cone.SECOND_ORDER))
        wanted = _wanted_sizes(form, np.maximum(terms, counted * np.abs(form.offset)))
        telling: Mask = (units[columns] == 0) & (wanted[rows] > 0)
        if not from_limits:
            telling &= columns >= form.size
        if not telling.any():
            break
        # Within a cone the largest coefficient speaks; between cones, the geometric mean.
        row, column = rows[telling], columns[telling]
        pairs, pair = np.unique(form.cone_of_row[row] * form.width + column, return_inverse=True)
        logs, column = np.full(len(pairs), np.inf), pairs % form.width
        np.minimum.at(logs, pair, np.log(wanted[row] / np.abs(values[telling])))
        reached, guess = np.unique(column), np.full(form.width, -np.inf)
        np.maximum.at(guess, column, logs)
        mean = np.bincount(column, logs)[reached] / np.bincount(column)[reached]
        chosen = np.where(np.isfinite(cap[reached]), guess[reached], mean)
        units[reached] = np.minimum(np.exp(chosen.clip(-_LARGEST_LOG, _LARGEST_LOG)), cap[reached])
    return units


def _wanted_sizes(form: ConicForm, known: Floats) -> Floats:
    """The size at which each row would matter to its cone, given the ``known`` sizes of some."""
    wanted = form.cone_max(known)
    if form.rows["cone"].max(initial=0) <= Cone.SECOND_ORDER:
        return wanted
    place, head = form.place_in_cone, form.heads[form.cone_of_row]

    # In p^a q^(1 - a) >= |x|, the sizes of two give that of the third.
    rows: Ints = np.flatnonzero(form.rows_in(Cone.POWER) | form.rows_in(Cone.PRODUCT))
    tails = form.cone_max(np.where(place > 1, known, 0.0))[rows]
    sizes = np.column_stack([known[head[rows]], known[head[rows] + 1], tails])
    share = np.where(form.rows_in(Cone.POWER)[rows], form.rows["exponent"][rows], 0.5)
    weights = np.column_stack([share, 1 - share, -np.ones(len(rows))])
    own = np.arange(len(rows)), np.minimum(place[rows], 2)
    imbalance = (weights * np.log(np.where(sizes > 0, sizes, 1.0))).sum(axis=1)
    third = np.exp(np.clip(-imbalance / weights[own], -_LARGEST_LOG, _LARGEST_LOG))
    lone = (sizes > 0).sum(axis=1) == 1
    anchored = lone & (form.cone_max(known * (np.diff(form.matrix.indptr) == 0))[rows] > 0)
    guess = np.where(lone, np.where(anchored, 0.0, wanted[rows]), third * sizes.any(axis=1))
    wanted[rows] = np.where(sizes[own] > 0, sizes[own], guess)

    # In y exp(x / y) <= z, x goes with y, times a logarithm that is seldom far from 1.
    x, y, z = form.triples(Cone.EXPONENTIAL).T
    both = (known[y] > 0) & (known[z] > 0)
    ratio = np.divide(known[z], known[y], out=np.ones(len(y)), where=both)
    wanted[x] = np.where(both, known[y] * (1 + np.abs(np.log(ratio))), known[x])
    wanted[z] = np.where(known[z] > 0, known[z], known[y] * (known[x] > 0))

    for rows in form.cone_rows(Cone.SEMIDEFINITE):
        first, second = diagonals_beside(rows)
        mean = np.sqrt(known[first] * known[second])
        wanted[rows] = np.where(mean > 0, mean, wanted[rows])
        for unknown, other in ((first, second), (second, first)):
            told = (known[unknown] == 0) & (known[other] > 0) & (known[rows] > 0)
            wanted[unknown[told]] = known[rows[told]] ** 2 / known[other[told]]
    return wanted
