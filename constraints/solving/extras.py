"""Other questions than the best change, each put as a maximum over one or more extra columns."""

from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec

import numpy as np
from scipy import sparse

from constraints.base.arrays import Floats, Mask
from constraints.base.conic_form import NO_INTEGERS, Cone, ConicForm, linear_rows, stack
from constraints.base.errors import SolverError, warn
from constraints.solving.alternative import CompiledAlternative
from constraints.solving.checking.check import VALUE_TOLERANCE
from constraints.solving.engine.answer import Answer
from constraints.solving.engine.convex import ConvexProblem
from constraints.solving.engine.effort import Effort
from constraints.solving.engine.integers import IntegerProblem, any_best
from constraints.solving.engine.tolerances import DUST, VALUE_NOISE

_SETTLED = 0.02  # of the largest change: a choice that moves this much is felt in the distance


def least_regret(
    alternative: CompiledAlternative, gradients: Floats, bests: Floats, effort: Effort
) -> Answer | None:
    """Minimise the greatest of bests[k] - gradients[k]'v; None if the alternative is empty."""
    # The extra column is what the regret leaves of this, so that tolerances follow the gains.
    whole = float(np.abs(bests).max()) or 1.0

    def with_regret(form: ConicForm) -> ConicForm:
        rows = [sparse.csr_array(-gradients) @ form.picker(np.arange(form.size))]
        rows = sparse.hstack([*rows, np.full((len(bests), 1), whole)])
        return form.extended(rows, whole - bests, Cone.NONNEGATIVE)

    if not alternative.may_hold():
        return None
    switched = alternative.with_switches(alternative.relaxed, gradients.mean(axis=0))
    if (found := _posed(switched, with_regret, 1.0)) is None:
        return None
    problem, objective = found
    if len(problem.form.integers):
        answer = IntegerProblem(problem, objective, effort, VALUE_NOISE).best()
    else:
        answer = problem.maximize(objective, slack=VALUE_NOISE)
    if answer is not None and answer.x is not None:
        regret = (bests - gradients @ answer.direction).max()
        _confirm(regret, whole * (1 - answer.x[-1]), whole)
    return answer


def nearest(alternative: CompiledAlternative, point: Floats) -> Floats | None:
    """The change nearest to ``point`` in Euclidean distance; None if the alternative is empty."""
    if not alternative.may_hold():
        return None
    by_sum = alternative.discrete and alternative.form.linear and not find_spec("pyscipopt")
    if by_sum:
        warn(
            "Without SCIP, the nearest plan's yes-or-no choices are those with the least sum of "
            "differences, not of their squares. Run `pip install pyscipopt` for the second."
        )
    unit = float(np.abs(point).max() or alternative.relaxed.scaled.units[: len(point)].max())
    free = np.ones(len(point), dtype=bool)
    found = _nearest_by(alternative, alternative.relaxed, point, free, unit, by_sum=by_sum)
    # Small programs' choices hardly move the distance, so they are made again with the large held.
    while found is not None and alternative.discrete:
        sizes = np.maximum(np.abs(found), np.abs(point)) * free
        free &= sizes < _SETTLED * sizes.max()
        unit = float(np.linalg.norm((found - point)[free]))
        if unit <= DUST * sizes[free].max(initial=0):
            break
        box = alternative.around(np.where(free, point, found), 2 * unit * free)
        with suppress(SolverError):  # what is in hand has passed the check
            again = _nearest_by(alternative, box, point, free, unit, by_sum=by_sum)
            if again is not None and (again - found) @ (again + found - 2 * point) < 0:
                found = again
    return found


def _nearest_by(
    alternative: CompiledAlternative,
    relaxed: ConvexProblem,
    point: Floats,
    counted: Mask,
    unit: float,
    *,
    by_sum: bool,
) -> Floats | None:
    """The yes-or-no choices are those that bring the ``counted`` policies nearest."""
    size, aim = int(counted.sum()), point[counted]

    def with_distance(form: ConicForm) -> ConicForm:
        pick, top = form.picker(np.flatnonzero(counted)), np.full((1, 1), -unit)
        if by_sum:
            gaps, ones = -sparse.eye_array(size), np.ones((1, size))
            rows = sparse.block_array([[pick, gaps, None], [-pick, gaps, None], [None, ones, top]])
            return form.extended(rows, np.concatenate([aim, -aim, [0.0]]), Cone.NONNEGATIVE)
        matrix = sparse.block_array([[None, top], [pick, None]], format="csr")
        rows = linear_rows(size + 1, Cone.SECOND_ORDER)
        rows["head"][1:] = False
        return stack([form, ConicForm(matrix, np.append(0.0, aim), rows, form.size, NO_INTEGERS)])

    if (found := _posed(alternative.with_switches(relaxed, point), with_distance, -1.0)) is None:
        return None
    answer = any_best(*found, VALUE_NOISE)
    if answer is None or answer.x is None:
        return None
    distance = np.linalg.norm(answer.direction[counted] - aim, 1 if by_sum else 2)
    _confirm(float(distance), unit * answer.x[-1], unit)
    # The distance hardly feels a small program, which may be left anywhere. Ties settle those.
    tidy = alternative.with_choices_of(answer).maximize(np.zeros(len(point)), origin=point)
    allowed = np.linalg.norm(answer.direction - point) + VALUE_TOLERANCE * unit
    is_as_near = tidy is not None and np.linalg.norm(tidy.direction - point) <= allowed
    return tidy.direction if tidy and is_as_near else answer.direction


def _posed(
    problem: ConvexProblem | None, extend: Callable[[ConicForm], ConicForm], sign: float
) -> tuple[ConvexProblem, Floats] | None:
    """The extended problem, and the objective that puts ``sign`` on its last column."""
    if problem is None:
        return None
    form = extend(problem.form)
    return ConvexProblem(form, problem.written), sign * np.eye(1, form.width, form.width - 1)[0]


def _confirm(worked_out: float, claimed: float, unit: float) -> None:
    """The extra rows were not written by the user, so the last check has not seen them."""
    if abs(worked_out - claimed) > VALUE_TOLERANCE * max(unit, abs(claimed)):
        raise SolverError("The solver's answer does not give the value that it claims for it.")
