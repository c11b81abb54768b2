"""Accept or refuse a solver's claim: that a point is best, or a set empty or unbounded."""

from dataclasses import dataclass, replace

import numpy as np

from constraints.base.arrays import Floats
from constraints.base.conic_form import ConicForm
from constraints.solving.checking.duality import dominating_sizes, most_to_gain, proves_empty
from constraints.solving.checking.reach import implied_bounds
from constraints.solving.checking.written import WrittenSet

# An answer may fall short of the best by this share of its value,
VALUE_TOLERANCE = 4e-7
# and, since gains and losses may cancel, by this share of their sum.
_CANCELLED = 1e-11
# The ceiling itself is rounded by this share of the gains and losses that it was worked out at.
_ROUNDING = 1e-14
# A best value of zero is confirmed to this share of what the largest change could earn.
_NOTHING = 1e-12
# No real limit is this large, and its square is still a number.
_ENDLESS = 1e60


def allowance(gradient: Floats, x: Floats) -> float:
    """How far from the best value an answer at x may be."""
    return float(VALUE_TOLERANCE * abs(gradient @ x[: len(gradient)])) + cancellation(gradient, x)


def cancellation(gradient: Floats, x: Floats) -> float:
    return float(_CANCELLED * np.abs(gradient) @ np.abs(x[: len(gradient)]))


@dataclass(frozen=True)
class Proof:
    """These duals show that no point in the set has a greater value than ``ceiling``."""

    ceiling: float
    duals: Floats
    rounding: float
    within: Floats  # the size of each column up to which it holds


class Check:
    """For one convex set, known both as it was written and as a form in the same units."""

    def __init__(self, form: ConicForm, written: WrittenSet) -> None:
        self._form, self._written = form, written
        self.bounds = implied_bounds(form)

    def broken_limit(self, x: Floats) -> str | None:
        return self._written.first_broken(x)

    def better_proof(
        self, proof: Proof | None, gradient: Floats, x: Floats, duals: Floats
    ) -> Proof:
        """The one in hand, or that from these duals."""
        gain, within = most_to_gain(self._form, self.bounds, gradient, x, duals)
        ceiling = float(np.fmin(gradient @ x[: len(gradient)] + gain, np.inf))
        rounding = _ROUNDING * float(np.abs(gradient) @ np.abs(x[: len(gradient)]))
        if proof is None or ceiling < proof.ceiling:
            return Proof(ceiling, duals, rounding, within)
        # Duals that prove as much are as good a guide to prices, where the first were erratic.
        is_alike = ceiling - proof.ceiling <= VALUE_TOLERANCE / 4 * abs(proof.ceiling)
        return replace(proof, duals=duals) if is_alike else proof

    def attains(
        self, gradient: Floats, x: Floats, proof: Proof, slack: float = 0.0, share: float = 1.0
    ) -> bool:
        """Too high a value is wrong too: it comes of leaning on a limit's tolerance."""
        form, ceiling = self._form, proof.ceiling
        if (np.abs(x) > proof.within)[: form.size].any():  # so far out, rounding hides any gap
            return False
        value = gradient @ x[: len(gradient)]
        allowed = share * allowance(gradient, x) + slack + proof.rounding
        if abs(ceiling - value) <= allowed:
            # At the duals' prices, what x earns by lying just outside some constraints.
            leaning = -np.bincount(form.rows["owner"] + 1, proof.duals * form.slack(x))
            if not x.any() or leaning.clip(min=0.0).sum() <= allowed:
                return True
        extent = np.abs(x[: form.size]).max() or self._least_reach()
        if extent == _ENDLESS:  # a cone has no size of its own
            extent = min(extent, proof.within.min())
        steepest = np.abs(gradient[: form.size]).max() or np.abs(gradient).max()
        return bool(max(abs(value), abs(ceiling)) <= _NOTHING * steepest * extent)

    def _least_reach(self) -> float:
        """The least that any column or any limit allows, zero aside."""
        form = self._form
        rows = (np.diff(form.matrix.indptr) > 0) & (form.offset != 0)
        limits = np.abs(form.offset[rows]) / abs(form.matrix[rows]).sum(axis=1)
        sizes = np.append(limits, self.bounds.reach[: form.size])
        return float(sizes[sizes > 0].min(initial=_ENDLESS))

    def room(self, x: Floats) -> Floats:
        """How far the bound on the value allows each column to move. It may be infinite."""
        reach = self.bounds.reach
        return np.where(np.isinf(reach), dominating_sizes(self._form, x), reach)

    def strongest_limit(self, x: Floats, duals: Floats) -> str | None:
        """The limit that does most to hold x where it is."""
        form, limits = self._form, self._written.limits
        force = np.abs(duals) * (np.abs(form.offset) + abs(form.matrix) @ np.abs(x))
        totals = [np.nansum(force[form.rows["owner"] == limit.owner]) for limit in limits]
        return limits[int(np.argmax(totals))].label if limits else None

    def confirms_empty(self, duals: Floats) -> bool:
        return bool(np.isfinite(duals).all()) and proves_empty(self._form, self.bounds, duals)

    def confirms_ray(self, gradient: Floats, start: Floats, ray: Floats) -> bool:
        """Whether the limits still hold absurdly far along the ray, and the value rises on it."""
        ray = np.where(np.isinf(np.where(ray > 0, self.bounds.upper, self.bounds.lower)), ray, 0.0)
        if not gradient @ ray[: len(gradient)] > allowance(gradient, ray):
            return False
        return self.broken_limit(start + _ENDLESS / np.abs(ray).max() * ray) is None
