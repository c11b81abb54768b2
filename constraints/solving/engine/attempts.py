"""The solvers and units to try on a convex form, in order."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from constraints.base.arrays import Floats
from constraints.base.conic_form import ConicForm
from constraints.solving.engine.scaling import ScaledForm, rescale
from constraints.solving.engine.solvers import Solution, Status, candidates, claim_of
from constraints.solving.engine.tolerances import LONGEST_STEP, ROUNDING, UNIT_RANGE
from constraints.solving.engine.units import units_around

_RESIZINGS = 8
# A column that is proved to be zero needs no duals to hold it there, once it earns nothing.
_PINNED = 1e-16  # of its unit


@dataclass(frozen=True)
class Claim:
    """What a solver said, and the units that it was asked in."""

    scaled: ScaledForm
    solution: Solution


def claims(
    form: ConicForm,
    first: ScaledForm,
    gradient: Floats,
    solver: str | None,
    reach: Floats,
    room: Callable[[Floats], Floats],
) -> Iterator[Claim]:
    """Lazily, so the first that passes the check is usually the only one made.

    Units like the answer give the best point. Units like each column's ``room`` to move from it
    give the best duals.
    """

    def ask(name: str, scaled: ScaledForm) -> Claim:
        return Claim(scaled, claim_of(name, scaled.form, scaled.cost(gradient)[0]))

    if solver is None and first.round and (exact := first.round.solve(first.cost(gradient)[0])):
        claim = Claim(first, exact)
        if _resized(form, claim, reach) is None:
            yield claim
    if (tamed := _with_prices_tamed(first, gradient)) is not None:
        claim = ask(candidates(form, solver)[0], rescale(form, tamed))
        if claim.solution.status is Status.SOLVED:
            yield claim
    for name in candidates(form, solver):
        claim = ask(name, first)
        for _ in range(_RESIZINGS):
            if (units := _resized(form, claim, reach)) is None:
                break
            claim = ask(name, rescale(form, units))
        yield claim
        if claim.solution.status is Status.SOLVED and claim.solution.is_usable:
            units = claim.scaled.units
            widest = room(claim.solution.x * units)
            widest = np.where(np.isfinite(widest) & (widest > 0), widest, units)
            yield ask(
                name, rescale(form, np.concatenate([units[: form.size], widest[form.size :]]))
            )
            yield ask(name, rescale(form, np.where(reach == 0, _PINNED * units, widest)))
        for _ in range(2):
            claim = ask(name, rescale(form, _units_from(claim, reach)))
            yield claim


def _with_prices_tamed(scaled: ScaledForm, gradient: Floats) -> Floats | None:
    """Other units, if some price is so high that it would drown every gain. It is seldom paid."""
    size, units = scaled.form.size, scaled.units.copy()
    worth = np.abs(np.pad(gradient, (0, len(units) - len(gradient)))) * units
    most = UNIT_RANGE * worth[:size].max()
    if not most or not (is_dear := worth > most).any():
        return None
    units[is_dear] *= most / worth[is_dear]
    return units


def _resized(form: ConicForm, claim: Claim, reach: Floats) -> Floats | None:
    """Other units, if the size of the answer shows that these were badly guessed."""
    scaled, solution = claim.scaled, claim.solution
    if solution.status is not Status.SOLVED or not solution.is_usable:
        return None
    units = scaled.units[: form.size]
    change = np.minimum(np.abs(scaled.decision(solution.x)), reach[: form.size])
    # A limit may act through an auxiliary column, which then looks tiny beside the policies.
    auxiliary = np.abs(scaled.form.matrix.data[scaled.form.matrix.indices >= form.size])
    finest = units.max() * min(scaled.finest_limit, auxiliary[auxiliary > ROUNDING].min(initial=1))
    extent = max(change.max(), finest, units.max() / LONGEST_STEP)
    if extent < units.max() / UNIT_RANGE:
        return units_around(form, np.minimum(units, extent), reach)
    if (change > units * UNIT_RANGE).any():
        return units_around(form, np.maximum(units, change), reach)
    return None


def _units_from(claim: Claim, reach: Floats) -> Floats:
    """After a claim has failed: each column's unit from its own size in that claim."""
    status = claim.solution.status
    size = np.abs(np.nan_to_num(claim.solution.x, posinf=0, neginf=0))
    if status is Status.SOLVED:
        factors = np.clip(size, 1 / UNIT_RANGE, LONGEST_STEP)
    elif status is Status.UNBOUNDED:
        factors = np.maximum(LONGEST_STEP * size / (size.max() or 1.0), 1.0)
    else:
        factors = np.where(np.isinf(reach), LONGEST_STEP, 1.0)
    return np.asarray(claim.scaled.units * factors)
