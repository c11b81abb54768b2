"""Maximise over a form with integer columns: choose a pattern, then solve the convex rest."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from constraints.base.arrays import Floats, Ints
from constraints.base.conic_form import Cone, ConicForm
from constraints.base.errors import SolverError
from constraints.solving.checking.check import allowance
from constraints.solving.checking.reach import Bounds
from constraints.solving.engine.answer import Answer
from constraints.solving.engine.convex import ConvexProblem
from constraints.solving.engine.effort import Effort, Search
from constraints.solving.engine.highs import search_by_highs
from constraints.solving.engine.scip import search_by_scip
from constraints.solving.engine.solvers import Status
from constraints.solving.engine.ties import is_as_good
from constraints.solving.engine.tolerances import DUST, INTEGER_BOUND, TOUCHING

_NUDGE = 1e-4  # of the largest cost
_MAGNIFIED = 1e4  # keeps small differences in cost above the solvers' absolute tolerances
_MOST_DISAPPOINTMENTS = 12


class OutOfTime(SolverError):
    """No point was found in time. ``ceiling`` is the most that one could be worth."""

    def __init__(self, ceiling: float = np.inf) -> None:
        super().__init__("The time ran out before any plan was found. Raise time_limit.")
        self.ceiling = ceiling


class IntegerProblem:
    """The search over integer patterns for one gradient, whose value may be out by ``slack``."""

    def __init__(
        self, problem: ConvexProblem, gradient: Floats, effort: Effort, slack: float = 0.0
    ) -> None:
        self._problem, self._gradient, self._effort, self._slack = problem, gradient, effort, slack
        # The check on the relaxed problem vouches for the units, and bounds the value.
        self._relaxed = problem.solve(gradient, slack=slack)
        self._form, self._scaled = problem.form, self._relaxed.scaled
        self._cost, self._welfare_unit = self._scaled.cost(gradient)
        lower, upper = problem.bounds.lower, problem.bounds.upper
        self._bounds = Bounds(lower / self._scaled.units, upper / self._scaled.units)
        self._binary = (lower > -1) & (upper < 2)
        self._breaks_ties = False
        self._answers: dict[bytes, Answer | None] = {}

    def any_best(self) -> Answer | None:
        """The best point within an optimal pattern; None if the set is empty.

        A solver's tolerances can make a pattern promise more than it holds. Such a pattern is
        ruled out and the search repeated, until no other could beat the best one seen.
        """
        if self._relaxed.status is Status.EMPTY:
            return None
        form, best, proof = self._scaled.form, None, self._relaxed.proof
        ceiling = 0.0 if proof is None else proof.ceiling
        for _ in range(_MOST_DISAPPOINTMENTS):
            found = self._confirmed_search(form)
            ceiling = min(ceiling, -found.least_cost * self._welfare_unit)
            if found.x is not None:
                answer = self._within(pattern := self._pattern(found.x))
                best = max(filter(None, (best, answer)), key=self._worth, default=None)
            if ceiling == -np.inf or (best is not None and self._attains(best, ceiling)):
                return best
            if not found.finished or not self._binary[form.integers["column"]].all():
                break
            differs = sparse.csr_array((2 * pattern - 1)[None] @ form.picker(self._columns))
            form = form.extended(differs, np.array([pattern.sum() - 1]), Cone.NONNEGATIVE)
        if best is not None:
            return replace(best, ceiling=ceiling)
        if not found.finished:
            raise OutOfTime(ceiling)
        raise SolverError(
            "The integer solver's answer does not hold once its integers are rounded. "
            "This comes of a constant far larger than any change, as in v <= 1e9 * z: lower it."
        )

    def best(self) -> Answer | None:
        """As ``any_best``, with ties between patterns broken in the integer columns' order."""
        self._breaks_ties = True
        answer = self.any_best()
        if answer is None or answer.ceiling is not None:
            return answer
        try:
            return self._untied(answer)
        except OutOfTime:
            return replace(answer, doubt="the time ran out while looking for others as good")

    @property
    def _columns(self) -> Ints:
        return self._form.integers["column"]

    def _search(self, form: ConicForm, cost: Floats, *, presolve: bool = True) -> Search:
        if not (seconds := self._effort.seconds_left):
            return Search()
        if form.linear:
            found = search_by_highs(form, _MAGNIFIED * cost, seconds, presolve)
        else:
            found = search_by_scip(form, _MAGNIFIED * cost, self._bounds, seconds, presolve)
        if found is None and presolve:
            return self._search(form, cost, presolve=False)
        if found is None:
            raise SolverError("The integer solver failed. Bound every integer variable.")
        return replace(found, least_cost=found.least_cost / _MAGNIFIED)

    def _confirmed_search(self, form: ConicForm) -> Search:
        """Presolving is where solvers wrongly find a set empty, so that is tried without it too."""
        found = self._search(form, self._cost)
        is_empty = found.x is None and found.finished
        return self._search(form, self._cost, presolve=False) if is_empty else found

    def _best_pattern(self, form: ConicForm, cost: Floats) -> Floats | None:
        found = self._search(form, cost)
        if not found.finished:
            raise OutOfTime
        return None if found.x is None else self._pattern(found.x)

    def _attains(self, answer: Answer, ceiling: float) -> bool:
        assert answer.x is not None
        noise = INTEGER_BOUND * abs(ceiling) + DUST * self._welfare_unit + self._slack
        return ceiling - self._worth(answer) <= noise + allowance(self._gradient, answer.x)

    def _untied(self, answer: Answer) -> Answer:
        assert answer.x is not None
        # If another pattern ties with a different change, a nudge one way or the other finds it.
        nudge = np.zeros(self._form.width)
        nudge[: self._form.size] = np.random.default_rng(0).uniform(-1, 1, self._form.size)
        costs = (self._cost + sign * _NUDGE * nudge for sign in (1, -1))
        nudged = (self._best_pattern(self._scaled.form, cost) for cost in costs)
        rivals = [rival for rival in nudged if rival is not None]
        alone = all(self._same(answer, self._within(rival)) for rival in rivals) and not answer.tied
        if alone and self._binary[self._columns].all():
            return answer
        pattern = max(
            [self._pattern(answer.x), *rivals], key=lambda p: self._worth(self._within(p))
        )
        pattern, _ = self._settle(pattern, self._scaled.form, np.arange(len(pattern)))
        chosen = self._within(pattern) or answer
        tied = chosen.tied or any(
            other is not None and self._ties(key, pattern) and not self._same(chosen, other)
            for key, other in ((np.frombuffer(key), other) for key, other in self._answers.items())
        )
        return replace(chosen, tied=tied)

    def _settle(self, pattern: Floats, form: ConicForm, entries: Ints) -> tuple[Floats, ConicForm]:
        """Move these entries, in order, as near their preferred values as optimality allows.

        Returns the pattern, and the form with them fixed. A run that cannot move costs one solve.
        """
        columns, preferred = (form.integers[key][entries] for key in ("column", "preferred"))
        gaps = pattern[entries] - preferred
        if len(entries) == 1:
            # Bisect between a distance that is out of reach and one that ties, trying 0 first.
            too_near, reached, reach = -1.0, abs(gaps[0]), 0.0
            while reached - too_near > 1:
                near = form.boxed(columns, preferred - reach, preferred + reach)
                trial = self._tying(near, pattern)
                if trial is None:
                    too_near = reach
                else:
                    pattern, reached = trial, abs(trial[entries[0]] - preferred[0])
                reach = (too_near + reached) // 2 if reach else reached - 1
        elif gaps.any():
            trial = pattern
            if self._binary[columns].all():
                nearer = sparse.csr_array(gaps[None] @ form.picker(columns))
                limit = np.array([gaps @ pattern[entries] - 1])
                trial = self._tying(form.extended(nearer, limit, Cone.NONNEGATIVE), pattern)
            if trial is not None:
                for half in np.array_split(entries, 2):
                    pattern, form = self._settle(pattern, form, half)
                return pattern, form
        return pattern, form.extended(form.picker(columns), pattern[entries], Cone.ZERO)

    def _tying(self, form: ConicForm, pattern: Floats) -> Floats | None:
        rival = self._best_pattern(form, self._cost)
        return rival if rival is not None and self._ties(rival, pattern) else None

    def _ties(self, rival: Floats, pattern: Floats) -> bool:
        theirs, ours = self._within(rival), self._within(pattern)
        if theirs is None or ours is None or theirs.x is None or ours.x is None:
            return False
        width = len(self._gradient)
        return is_as_good(self._gradient, theirs.x[:width], ours.x[:width])

    def _same(self, answer: Answer, other: Answer | None) -> bool:
        dust = TOUCHING * self._scaled.units[: self._form.size]
        return other is not None and bool((abs(answer.direction - other.direction) <= dust).all())

    def _pattern(self, x: Floats) -> Floats:
        return np.asarray(np.round(x[self._columns]) + 0.0)

    def _within(self, pattern: Floats) -> Answer | None:
        key = pattern.tobytes()
        if key not in self._answers:
            problem = ConvexProblem(self._form.with_pattern(pattern), self._problem.written)
            if self._breaks_ties:
                best = problem.maximize(self._gradient, self._effort.solver, self._slack)
            else:
                best = problem.any_best(self._gradient, self._slack)
            self._answers[key] = best
        return self._answers[key]

    def _worth(self, answer: Answer | None) -> float:
        if answer is None or answer.x is None:
            return -np.inf
        return float(self._gradient @ answer.x[: len(self._gradient)])


def best_point(
    problem: ConvexProblem, gradient: Floats, effort: Effort, slack: float = 0.0
) -> Answer | None:
    """Whether or not the problem has integer columns; None if it is empty."""
    if len(problem.form.integers):
        search = IntegerProblem(problem, gradient, effort, slack)
        return search.best() if effort.breaks_ties else search.any_best()
    if effort.breaks_ties:
        return problem.maximize(gradient, effort.solver, slack)
    return problem.any_best(gradient, slack)
