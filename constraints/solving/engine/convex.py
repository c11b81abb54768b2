"""Maximise over a convex form: try units and solvers in turn until a claim passes the check."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from constraints.base.arrays import Floats
from constraints.base.conic_form import ConicForm
from constraints.base.errors import SolverError
from constraints.solving.checking.check import Check, Proof, cancellation
from constraints.solving.checking.reach import Bounds, stated_bounds
from constraints.solving.checking.written import WrittenSet
from constraints.solving.engine.answer import Answer
from constraints.solving.engine.attempts import Claim, claims
from constraints.solving.engine.polish import binding_rows, polished, polished_duals
from constraints.solving.engine.scaling import ScaledForm, rescale
from constraints.solving.engine.solvers import Solution, Status, claim_of
from constraints.solving.engine.ties import least_norm_maximizer
from constraints.solving.engine.tolerances import DOMINANT, DUST, FAINT, ROUNDING
from constraints.solving.engine.units import first_units

_TIE_ATTEMPTS = 4
# The first few attempts may use only this share of what the check allows: the next may do better.
_CHOOSY, _FIRST_SHARE = 3, 0.25


@dataclass(frozen=True)
class Verdict:
    """A claim that passed the check. ``x`` is the point or the ray, in the user's units."""

    status: Status
    scaled: ScaledForm
    solution: Solution
    x: Floats
    proof: Proof | None = None
    slack: float = 0.0


class ConvexProblem:
    """A form, with any integer columns treated as continuous, and its limits as written."""

    def __init__(self, form: ConicForm, written: WrittenSet) -> None:
        self.form, self.written = form, written
        if len(form.integers):
            written = written.only(lambda limit: not limit.needs_integers)
        self._check, self._priced = Check(form, written), written

    @property
    def bounds(self) -> Bounds:
        return self._check.bounds

    @cached_property
    def scaled(self) -> ScaledForm:
        return rescale(self.form, first_units(self.form, self.bounds.reach))

    @cached_property
    def _stated(self) -> Bounds:
        return stated_bounds(self.form)

    @property
    def _at_rest(self) -> Floats:
        return self._priced.settled(np.zeros(self.form.width))

    def solve(self, gradient: Floats, solver: str | None = None, slack: float = 0.0) -> Verdict:
        """Any maximiser, or a proof that there is none. The value may be out by ``slack`` more."""
        return next(self._verdicts(gradient, solver, slack))

    def any_best(self, gradient: Floats, slack: float = 0.0) -> Answer | None:
        """As ``maximize``, without the work of breaking ties."""
        verdict = self.solve(gradient, slack=slack)
        if verdict.status is not Status.SOLVED:
            return None
        return Answer(verdict.x[: self.form.size], x=verdict.x)

    def maximize(
        self,
        gradient: Floats,
        solver: str | None = None,
        slack: float = 0.0,
        origin: Floats | None = None,
    ) -> Answer | None:
        """The maximiser nearest the origin over a bounded set; None if the set is empty."""
        verdicts = self._verdicts(gradient, solver, slack)
        first = verdict = next(verdicts)
        if first.status is Status.EMPTY:
            return None
        if first.status is Status.UNBOUNDED:
            raise SolverError("The set is unbounded, though a first test found it bounded.")
        solved, size = (first.scaled, first.solution), self.form.size
        is_priced = any(limit.charge for limit in self.written.limits) and gradient[:size].any()
        for _ in range(_TIE_ATTEMPTS):
            if (answer := self._shortest(verdict, gradient, solver, origin)) is not None:
                return answer
            may_rest = origin is None and (len(gradient) == size or is_priced)
            if may_rest and self._rest_will_do(first, gradient):  # nothing is shorter
                x = self._at_rest if is_priced else first.x
                return Answer(np.zeros(size), bool(first.x[:size].any()), x, solved)
            try:
                verdict = next(found for found in verdicts if found.status is Status.SOLVED)
            except SolverError:
                break
        doubt = "the smallest change that attains it could not be confirmed"
        return Answer(first.x[:size], False, first.x, solved, doubt=doubt)

    def support(self, gradient: Floats, slack: float = 0.0) -> float:
        """The supremum of gradient'v: inf if there is none, -inf if the set is empty."""
        verdict = self.solve(gradient, slack=slack)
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
        """Every claim that passes, lazily, and then an error.

        The point and the proof that it is best may come from different attempts.
        """
        check, fault, proof = self._check, None, None
        unproved: list[Verdict] = []
        for number, claim in enumerate(
            claims(self.form, self.scaled, gradient, solver, self.bounds.reach, check.room)
        ):
            share = _FIRST_SHARE if number < _CHOOSY else 1.0
            outcome = self._judged(claim.scaled, claim.solution, gradient)
            if not isinstance(outcome, Verdict):
                fault = fault or outcome
            elif outcome.status is not Status.SOLVED or slack == np.inf or not gradient.any():
                yield outcome
                continue
            else:
                unproved.append(outcome)
            for stage, (x, duals) in enumerate(self._certificates(claim, gradient)):
                unproved += self._other_points(claim) if stage else []
                proof = check.better_proof(proof, gradient, x, duals)
                passed = (v for v in unproved if check.attains(gradient, v.x, proof, slack, share))
                if (best := next(passed, None)) is not None:
                    unproved = [each for each in unproved if each is not best]
                    yield replace(best, proof=proof, slack=slack)
                    break
                if unproved and not fault:
                    fault = f"none is provably the best under {check.strongest_limit(x, duals)}"
        raise SolverError(
            f"No solver reached an answer that passes the last check: {fault or 'none converged'}. "
            "Look for limits of wildly different sizes, or a set that is only a single point."
        )

    def _judged(
        self, scaled: ScaledForm, solution: Solution, gradient: Floats
    ) -> Verdict | str | None:
        """A verdict on all but the value, or what is wrong with the claim."""
        if solution.status is Status.EMPTY:
            if self._is_empty(scaled, solution):
                return Verdict(Status.EMPTY, scaled, solution, solution.x)
            return "a solver called the set empty, but its proof does not hold"
        if not solution.is_usable:
            return None
        if solution.status is Status.UNBOUNDED:
            return self._judged_ray(scaled, solution, gradient)
        if self._small_limits_conflict(scaled):
            return Verdict(Status.EMPTY, scaled, solution, solution.x)
        refined = replace(solution, x=polished(scaled.form, scaled.cost(gradient)[0], solution))
        x = self._cleaned(scaled, refined.x)
        if (broken := self._check.broken_limit(x)) is not None:
            return f"the best attempt breaks {broken}"
        return Verdict(Status.SOLVED, scaled, refined, x)

    def _other_points(self, claim: Claim) -> list[Verdict]:
        """Where gains cancel, polishing can cost more than they come to, and no change be best."""
        points = self._cleaned(claim.scaled, claim.solution.x), self._at_rest
        kept = (x for x in points if self._check.broken_limit(x) is None)
        return [Verdict(Status.SOLVED, claim.scaled, claim.solution, x) for x in kept]

    def _certificates(self, claim: Claim, gradient: Floats) -> Iterator[tuple[Floats, Floats]]:
        """A claim's point and duals in the user's units: as they came, and then polished."""
        scaled, solution = claim.scaled, claim.solution
        if solution.status is Status.SOLVED and solution.is_usable:
            (cost, welfare_unit), x = scaled.cost(gradient), solution.x * scaled.units
            yield x, welfare_unit * (scaled.mixing.T @ solution.duals)
            binding = binding_rows(scaled.form, solution)
            exact = polished_duals(scaled.form, cost, solution.duals, binding)
            yield x, welfare_unit * (scaled.mixing.T @ exact)

    def _judged_ray(
        self, scaled: ScaledForm, solution: Solution, gradient: Floats
    ) -> Verdict | str:
        if gradient.any():
            # A ray proves nothing about an empty set, and solvers do report one for some.
            start = self.solve(np.zeros(len(gradient)))
            if start.status is Status.EMPTY:
                return start
            size = np.abs(solution.x)
            for dust in (DUST, FAINT):
                ray = np.where(size > dust * size.max(), solution.x, 0.0) * scaled.units
                if self._check.confirms_ray(gradient, start.x, ray):
                    return Verdict(Status.UNBOUNDED, scaled, solution, ray)
        return "a solver called the set unbounded, but its limits do not allow that"

    def _is_empty(self, scaled: ScaledForm, solution: Solution) -> bool:
        duals = solution.duals
        if not (np.isfinite(duals).all() and duals.any()):
            return False
        duals = duals / np.abs(duals).max()
        clear = scaled.form.cone_max(np.abs(duals)) > FAINT
        exact = polished_duals(scaled.form, np.zeros(self.form.width), duals, clear)
        return any(self._check.confirms_empty(scaled.mixing.T @ each) for each in (duals, exact))

    def _small_limits_conflict(self, scaled: ScaledForm) -> bool:
        """A clash of $1,000 hides in a solver's tolerance beside $100 billion, but not alone."""
        form = scaled.form
        if scaled.finest_limit >= FAINT:
            return False
        rows = form.cone_max(np.abs(form.offset)) < FAINT
        small = form.take(rows).compacted()
        offset = np.where(np.abs(small.offset) > ROUNDING, small.offset, 0.0)
        small = replace(small, offset=offset / (np.abs(offset).max(initial=0.0) or 1.0))
        claim, duals = claim_of("clarabel", small, np.zeros(small.width)), np.zeros(len(rows))
        duals[rows] = claim.duals
        return claim.status is Status.EMPTY and self._is_empty(scaled, replace(claim, duals=duals))

    def _shortest(
        self, verdict: Verdict, gradient: Floats, solver: str | None, origin: Floats | None
    ) -> Answer | None:
        """None if breaking the tie fails, or spoils the answer."""
        scaled, solution = verdict.scaled, verdict.solution
        try:
            shortest, tied = least_norm_maximizer(scaled, gradient, solution, solver, origin)
        except SolverError:
            return None
        x = self._cleaned(scaled, shortest)
        if origin is not None:
            size, units = self.form.size, scaled.units[: self.form.size]
            x[:size] = np.where(np.abs(x[:size] - origin) <= DUST * units, origin, x[:size])
        if not np.array_equal(x, verdict.x) and not self._is_as_good(x, verdict, gradient):
            if tied:
                return None
            x, shortest = verdict.x, solution.x
        return Answer(x[: self.form.size], tied, x, (scaled, replace(solution, x=shortest)))

    def _rest_will_do(self, verdict: Verdict, gradient: Floats) -> bool:
        still = self._at_rest
        if gradient @ (verdict.x - still)[: len(gradient)] <= 0:
            return self._check.broken_limit(still) is None
        return self._is_as_good(still, verdict, gradient)

    def _is_as_good(self, x: Floats, verdict: Verdict, gradient: Floats) -> bool:
        slack, proof = verdict.slack + cancellation(gradient, verdict.x), verdict.proof
        attains = proof is None or self._check.attains(gradient, x, proof, slack)
        return attains and self._check.broken_limit(x) is None

    def _cleaned(self, scaled: ScaledForm, x: Floats) -> Floats:
        """In the user's units. Dust becomes exactly zero, and a column at its bound the bound."""
        # What it takes to meet a small limit is not dust, however large the set.
        share = np.clip(scaled.finest_limit / DOMINANT, ROUNDING, DUST)
        x, dust, stated = x * scaled.units, share * scaled.units, self._stated
        x = np.where(self.bounds.reach == 0, 0.0, x)
        for target in (0.0, stated.lower, stated.upper):
            x = np.where(np.abs(x - target) <= dust, target, x)
        return self._priced.settled(np.clip(x, stated.lower, stated.upper)) + 0.0
