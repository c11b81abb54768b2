"""Maximise over a convex form: try units and solvers in turn until a claim passes the check."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from constraints.arrays import Floats
from constraints.checking.check import Check, allowance
from constraints.checking.reach import Bounds, stated_bounds
from constraints.checking.written import WrittenSet
from constraints.engine.form import Form
from constraints.engine.point import Point
from constraints.engine.polish import binding_rows, polished, polished_duals
from constraints.engine.scaling import Scaled, rescale
from constraints.engine.solvers import Solution, Status, candidates, claim_of
from constraints.engine.ties import least_norm_maximizer
from constraints.engine.units import first_units, limit_sizes, units_around
from constraints.errors import SolverError

_RESIZINGS = 8
_RETRIES = 2
_TIE_ATTEMPTS = 4
# The rest are relative to a column's unit. An answer this far from it calls for another,
_UNIT_RANGE = 100.0
# but one step shrinks it no more than this, since a smaller answer may be only noise.
_LARGEST_SHRINK = 1e-4
_DUST = 1e-9
_SMALL_LIMIT = 1e-5
# A best value of zero is confirmed to this share of what one unit of a policy could earn.
_NOTHING = 1e-12


@dataclass(frozen=True)
class Verdict:
    """A claim that passed the check. ``x`` is the point or the ray, in the user's units."""

    status: Status
    scaled: Scaled
    solution: Solution
    x: Floats
    ceiling: float = np.nan


class Region:
    """A form, with any integer columns treated as continuous, and the limits it came from."""

    def __init__(self, form: Form, written: WrittenSet) -> None:
        self.form, self.written = form, written
        if len(form.integers):
            written = written.only(lambda limit: not limit.needs_integers)
        self._check = Check(form, written)

    @property
    def bounds(self) -> Bounds:
        return self._check.bounds

    @cached_property
    def scaled(self) -> Scaled:
        return rescale(self.form, first_units(self.form, self.bounds.reach))

    def solve(self, gradient: Floats, solver: str | None = None, slack: float = 0.0) -> Verdict:
        """Any maximiser, or a proof that there is none. The value may be out by ``slack`` more."""
        return next(self._verdicts(gradient, solver, slack))

    def any_best(self, gradient: Floats, slack: float = 0.0) -> Point | None:
        """As ``maximize``, without the work of breaking ties."""
        verdict = self.solve(gradient, slack=slack)
        if verdict.status is not Status.SOLVED:
            return None
        return Point(verdict.x[: self.form.size], x=verdict.x)

    def maximize(self, gradient: Floats, solver: str | None = None) -> Point | None:
        """The maximiser of least norm over a bounded region; None if the region is empty."""
        verdicts = self._verdicts(gradient, solver, 0.0)
        first = verdict = next(verdicts)
        if first.status is Status.EMPTY:
            return None
        if first.status is Status.UNBOUNDED:
            raise SolverError("The set is unbounded, though a first test found it bounded.")
        for _ in range(_TIE_ATTEMPTS):
            if (point := self._shortest(verdict, gradient, solver)) is not None:
                return point
            try:
                verdict = next(found for found in verdicts if found.status is Status.SOLVED)
            except SolverError:
                break
        doubt = "the smallest change that attains it could not be confirmed"
        solved = first.scaled, first.solution
        return Point(first.x[: self.form.size], False, first.x, solved, doubt=doubt)

    def support(self, gradient: Floats) -> float:
        """The supremum of gradient'v: inf if there is none, -inf if the region is empty."""
        verdict = self.solve(gradient)
        if verdict.status is Status.SOLVED:
            return float(gradient @ verdict.x[: len(gradient)])
        return -np.inf if verdict.status is Status.EMPTY else np.inf

    @cached_property
    def free_policy(self) -> int | None:
        """A decision column that can grow without limit, if there is one."""
        size = self.form.size
        doubtful = np.isinf(self.bounds.reach[:size])
        if not doubtful.any():
            return None
        # Any ray has a non-zero product with a random vector, so one of its two signs finds it.
        probe = doubtful * np.random.default_rng(0).standard_normal(size) / self.scaled.units[:size]
        for sign in (1, -1):
            verdict = self.solve(sign * probe, slack=np.inf)
            if verdict.status is Status.UNBOUNDED:
                return int(np.abs(verdict.x / verdict.scaled.units)[:size].argmax())
        return None

    def _verdicts(self, gradient: Floats, solver: str | None, slack: float) -> Iterator[Verdict]:
        """Every claim that passes, lazily, and then an error."""
        fault = None
        for scaled, solution in self._claims(gradient, solver):
            outcome = self._judged(scaled, solution, gradient, slack)
            if isinstance(outcome, Verdict):
                yield outcome
            else:
                fault = fault or outcome
        raise SolverError(
            f"No solver reached an answer that passes the last check: {fault or 'none converged'}. "
            "Look for limits of wildly different sizes, or a set that is only a single point."
        )

    def _claims(self, gradient: Floats, solver: str | None) -> Iterator[tuple[Scaled, Solution]]:
        for name in candidates(self.form, solver):
            scaled = self.scaled
            solution = claim_of(name, scaled.form, scaled.cost(gradient)[0])
            for _ in range(_RESIZINGS):
                if (units := self._resized(scaled, solution)) is None:
                    break
                scaled = rescale(self.form, units)
                solution = claim_of(name, scaled.form, scaled.cost(gradient)[0])
            yield scaled, solution
            for _ in range(_RETRIES):
                scaled = rescale(self.form, self._units_from(scaled, solution))
                solution = claim_of(name, scaled.form, scaled.cost(gradient)[0])
                yield scaled, solution

    def _resized(self, scaled: Scaled, solution: Solution) -> Floats | None:
        """Other units, if the size of the answer shows that these were badly guessed."""
        if solution.status is not Status.SOLVED or not np.isfinite(solution.x).all():
            return None
        units, reach = scaled.units[: self.form.size], self.bounds.reach
        change = np.minimum(np.abs(scaled.decision(solution.x)), reach[: len(units)])
        finest = units.max() * limit_sizes(scaled.form).min(initial=1.0)
        extent = max(change.max(), finest, _LARGEST_SHRINK * units.max())
        if extent < units.max() / _UNIT_RANGE:
            return units_around(self.form, np.minimum(units, extent), reach)
        if (change > units * _UNIT_RANGE).any():
            return units_around(self.form, np.maximum(units, change), reach)
        return None

    def _units_from(self, scaled: Scaled, solution: Solution) -> Floats:
        """After a claim has failed: each column's unit from its own size in that claim."""
        size = np.abs(np.nan_to_num(solution.x, posinf=0, neginf=0))
        if solution.status is Status.SOLVED:
            factors = np.clip(size, _LARGEST_SHRINK**0.5, 1 / _LARGEST_SHRINK)
        elif solution.status is Status.UNBOUNDED:
            factors = np.maximum(size / (size.max() or 1.0) / _LARGEST_SHRINK, 1.0)
        else:
            factors = np.where(np.isinf(self.bounds.reach), 1 / _LARGEST_SHRINK, 1.0)
        factors[self.form.integers["column"]] = 1.0
        return np.asarray(scaled.units * factors)

    def _judged(
        self, scaled: Scaled, solution: Solution, gradient: Floats, slack: float
    ) -> Verdict | str | None:
        """A verdict, or what is wrong with the claim."""
        if solution.status is Status.EMPTY:
            if self._is_empty(scaled, solution):
                return Verdict(Status.EMPTY, scaled, solution, solution.x)
            return "a solver called the set empty, but its proof does not hold"
        if solution.status is Status.FAILED or not np.isfinite(solution.x).all():
            return None
        if solution.status is Status.UNBOUNDED:
            return self._judged_ray(scaled, solution, gradient)
        if not np.isfinite(solution.duals).all():
            return None
        if self._small_limits_conflict(scaled):
            return Verdict(Status.EMPTY, scaled, solution, solution.x)
        refined = replace(solution, x=polished(scaled.form, scaled.cost(gradient)[0], solution))
        x = self._cleaned(scaled, refined.x)
        if (broken := self._check.broken_limit(x)) is not None:
            return f"the best attempt breaks {broken}"
        if not gradient.any() or slack == np.inf:
            return Verdict(Status.SOLVED, scaled, refined, x, 0.0)
        cost, welfare_unit = scaled.cost(gradient)
        for polish in (False, True):
            duals = solution.duals
            if polish:
                duals = polished_duals(
                    scaled.form, cost, duals, binding_rows(scaled.form, solution)
                )
            duals = welfare_unit * (scaled.mixing.T @ duals)
            ceiling = self._check.ceiling(gradient, x, duals)
            if self._attains(gradient, x, ceiling, slack):
                return Verdict(Status.SOLVED, scaled, refined, x, ceiling)
        return f"no attempt is provably the best under {self._check.strongest_limit(x, duals)}"

    def _attains(self, gradient: Floats, x: Floats, ceiling: float, slack: float = 0.0) -> bool:
        """A value above the ceiling is wrong too: it comes of leaning on a limit's tolerance."""
        value = gradient @ x[: len(gradient)]
        if value == 0:
            earnings = np.abs(gradient) * self.bounds.reach[: len(gradient)].clip(max=1e300)
            slack += _NOTHING * earnings[earnings < 1e200].max(initial=0.0)
        return bool(abs(ceiling - value) <= allowance(gradient, x) + slack)

    def _judged_ray(self, scaled: Scaled, solution: Solution, gradient: Floats) -> Verdict | str:
        if gradient.any():
            # A ray proves nothing about an empty set, and solvers do report one for some.
            start = self.solve(np.zeros(len(gradient)))
            if start.status is Status.EMPTY:
                return start
            size = np.abs(solution.x)
            for dust in (_DUST, _SMALL_LIMIT):
                ray = np.where(size > dust * size.max(), solution.x, 0.0) * scaled.units
                if self._check.confirms_ray(gradient, start.x, ray):
                    return Verdict(Status.UNBOUNDED, scaled, solution, ray)
        return "a solver called the set unbounded, but its limits do not allow that"

    def _is_empty(self, scaled: Scaled, solution: Solution) -> bool:
        duals = solution.duals
        if not (np.isfinite(duals).all() and duals.any()):
            return False
        duals = duals / np.abs(duals).max()
        clear = scaled.form.cone_max(np.abs(duals)) > _SMALL_LIMIT
        exact = polished_duals(scaled.form, np.zeros(self.form.width), duals, clear)
        return any(self._check.confirms_empty(scaled.mixing.T @ each) for each in (duals, exact))

    def _small_limits_conflict(self, scaled: Scaled) -> bool:
        """A clash of $1,000 hides in a solver's tolerance beside $100 billion, but not alone."""
        form = scaled.form
        if not (limit_sizes(form) < _SMALL_LIMIT).any():
            return False
        rows = form.cone_max(np.abs(form.offset)) < _SMALL_LIMIT
        small = form.take(rows).compacted()
        small = replace(small, offset=small.offset / (np.abs(small.offset).max(initial=0.0) or 1.0))
        claim, duals = claim_of("clarabel", small, np.zeros(small.width)), np.zeros(len(rows))
        duals[rows] = claim.duals
        return claim.status is Status.EMPTY and self._is_empty(scaled, replace(claim, duals=duals))

    def _shortest(self, verdict: Verdict, gradient: Floats, solver: str | None) -> Point | None:
        """None if breaking the tie fails, or spoils the answer."""
        scaled, solution = verdict.scaled, verdict.solution
        try:
            shortest, tied = least_norm_maximizer(scaled, gradient, solution, solver)
        except SolverError:
            return None
        x = self._cleaned(scaled, shortest)
        if not np.array_equal(x, verdict.x) and (
            self._check.broken_limit(x) or not self._attains(gradient, x, verdict.ceiling)
        ):
            if tied:
                return None
            x, shortest = verdict.x, solution.x
        return Point(x[: self.form.size], tied, x, (scaled, replace(solution, x=shortest)))

    def _cleaned(self, scaled: Scaled, x: Floats) -> Floats:
        """In the user's units. Dust becomes exactly zero, and a column at its bound the bound."""
        # What it takes to meet a small limit is not dust, however large the set.
        share = np.clip(1e-3 * limit_sizes(scaled.form).min(initial=1.0), 1e-14, _DUST)
        x, dust, stated = x * scaled.units, share * scaled.units, stated_bounds(self.form)
        x = np.where(self.bounds.reach == 0, 0.0, x)
        for target in (0.0, stated.lower, stated.upper):
            x = np.where(np.abs(x - target) <= dust, target, x)
        return np.clip(x, stated.lower, stated.upper) + 0.0
