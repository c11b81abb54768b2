"""Other questions than the best change, each put as a maximum over one or more extra columns."""

from collections.abc import Callable
from importlib.util import find_spec

import numpy as np
from scipy import sparse

from constraints.base.arrays import Floats
from constraints.base.conic_form import NO_INTEGERS, Cone, ConicForm, linear_rows, stack
from constraints.base.errors import SolverError, warn
from constraints.solving.alternative import CompiledAlternative
from constraints.solving.checking.check import VALUE_TOLERANCE
from constraints.solving.engine.answer import Answer
from constraints.solving.engine.convex import ConvexProblem
from constraints.solving.engine.effort import Effort
from constraints.solving.engine.integers import IntegerProblem, any_best
from constraints.solving.engine.tolerances import VALUE_NOISE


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

    if (found := _posed(alternative, with_regret, gradients.mean(axis=0), 1.0)) is None:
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
    size = len(point)
    unit = float(np.abs(point).max() or alternative.relaxed.scaled.units[:size].max())
    by_sum = alternative.discrete and alternative.form.linear and not find_spec("pyscipopt")
    if by_sum:
        warn(
            "Without SCIP, the nearest plan's yes-or-no choices are those with the least sum of "
            "differences, not of their squares. Run `pip install pyscipopt` for the second."
        )

    def with_distance(form: ConicForm) -> ConicForm:
        pick, top = form.picker(np.arange(size)), np.full((1, 1), -unit)
        if by_sum:
            gaps, ones = -sparse.eye_array(size), np.ones((1, size))
            rows = sparse.block_array([[pick, gaps, None], [-pick, gaps, None], [None, ones, top]])
            return form.extended(rows, np.concatenate([point, -point, [0.0]]), Cone.NONNEGATIVE)
        matrix = sparse.block_array([[None, top], [pick, None]], format="csr")
        rows = linear_rows(size + 1, Cone.SECOND_ORDER)
        rows["head"][1:] = False
        return stack([form, ConicForm(matrix, np.append(0.0, point), rows, size, NO_INTEGERS)])

    if (found := _posed(alternative, with_distance, point, -1.0)) is None:
        return None
    problem, objective = found
    answer = any_best(problem, objective, VALUE_NOISE)
    if answer is None or answer.x is None:
        return None
    distance = np.linalg.norm(answer.direction - point, 1 if by_sum else 2)
    _confirm(float(distance), unit * answer.x[-1], unit)
    # The distance hardly feels a small program, which may be left anywhere. Ties settle those.
    switched = alternative.with_switches(alternative.relaxed, point)
    assert switched is not None
    form = switched.form.with_pattern(answer.x[switched.form.integers["column"]])
    tidy = ConvexProblem(form, switched.written).maximize(np.zeros(size), origin=point)
    allowed = np.linalg.norm(answer.direction - point) + VALUE_TOLERANCE * unit
    is_as_near = tidy is not None and np.linalg.norm(tidy.direction - point) <= allowed
    return tidy.direction if tidy and is_as_near else answer.direction


def _posed(
    alternative: CompiledAlternative,
    extend: Callable[[ConicForm], ConicForm],
    typical: Floats,
    sign: float,
) -> tuple[ConvexProblem, Floats] | None:
    """The extended problem, and the objective that puts ``sign`` on its last column."""
    alternative.require_bounded()
    is_empty = alternative.relaxed.free_policy is not None
    if is_empty or (problem := alternative.with_switches(alternative.relaxed, typical)) is None:
        return None
    form = extend(problem.form)
    return ConvexProblem(form, problem.written), sign * np.eye(1, form.width, form.width - 1)[0]


def _confirm(worked_out: float, claimed: float, unit: float) -> None:
    """The extra rows were not written by the user, so the last check has not seen them."""
    if abs(worked_out - claimed) > VALUE_TOLERANCE * max(unit, abs(claimed)):
        raise SolverError("The solver's answer does not give the value that it claims for it.")
