"""Find the atoms: add them where D exceeds 1, solve for the weights, move them, and prune."""

from dataclasses import dataclass

import numpy as np
from threadpoolctl import ThreadpoolController

from localopt.base import symmetric
from localopt.base.arrays import Floats
from localopt.base.errors import FitError
from localopt.shrinkage.mixture.climb import climb, weighted_means
from localopt.shrinkage.mixture.conic import conic_weights, sparse_rows
from localopt.shrinkage.mixture.kernel import Sample, SolverFailure
from localopt.shrinkage.mixture.neighbours import by_neighbourhood, leaders
from localopt.shrinkage.mixture.newton import kernel_of, newton_weights
from localopt.shrinkage.mixture.proof import Proof, prove

ENGINES = ("clarabel", "scs", "newton")
_POLISH = 1e-3
_ROUGH = 0.1
_STRETCH = 3.0
# A round that adds less than this to the mean log-likelihood, times the tolerance, has stalled.
_STALLED = 1e-2
_UNUSED = 1e-5  # of one row's share of the weight
_MOST_ROUNDS = 100
_MOST_PROOFS = 20
_MOST_STARTS = 400
_THREADS = ThreadpoolController()


@dataclass(frozen=True)
class Mixture:
    """``gap_bound`` is a proved bound on the mean log-likelihood still to be gained, or None."""

    atoms: Floats
    weights: Floats
    gap_bound: float | None
    solver: str


def engines_from(solver: str) -> list[str]:
    """This engine, and then those to fall back on."""
    return sorted(ENGINES, key=lambda engine: engine != solver)


def required_gap(size: int) -> float:
    """The paper's kappa_J, but never above 0.1."""
    if size < 3:
        return 0.1
    return min(0.1, 3 / size * float(np.log(size / (2 * np.pi * np.e) ** (1 / 3))))


def bound_gap(sample: Sample, atoms: Floats, weights: Floats) -> float:
    """A proved bound for a prior as it stands."""
    slack = required_gap(sample.size) / 4
    return prove(sample, sample.log_fitted(atoms, weights), slack, tight=True).bound


def fit_mixture(
    points: Floats,
    covariances: Floats,
    solver: str = "newton",
    gap: float | None = 0.1,
    start: tuple[Floats, Floats] | None = None,
) -> Mixture:
    """The NPMLE, proved to within ``gap`` unless that is None. ``start`` is (atoms, weights)."""
    # More threads gain nothing on matrices this small, and would make rounding vary by machine.
    with _THREADS.limit(limits=1, user_api="blas"):
        return _fit(points, covariances, solver, gap, start)


def with_conic_weights(mixture: Mixture, points: Floats, covariances: Floats) -> Mixture:
    """Solve the Koenker-Mizera program once, on the atoms that a quicker engine has found."""
    sample, atoms = Sample(points, covariances), mixture.atoms
    before = sample.fit(atoms, mixture.weights)[0]
    try:
        weights = conic_weights(sparse_rows(sample, atoms, before), "clarabel")
    except SolverFailure:
        return mixture
    used = weights > _UNUSED / sample.size
    weights = weights * used / weights[used].sum()
    loss = max(0.0, float(np.log(before / sample.fit(atoms, weights)[0]).mean()))
    if loss > _STALLED * _POLISH:
        return mixture
    bound = None if mixture.gap_bound is None else mixture.gap_bound + loss
    return Mixture(atoms[used], weights[used], bound, "clarabel")


def _fit(
    points: Floats,
    covariances: Floats,
    solver: str,
    gap: float | None,
    start: tuple[Floats, Floats] | None,
) -> Mixture:
    search = _Search(Sample(points, covariances), solver, start)
    if gap is None:
        search.coarsen()
    search.polish(4 * _ROUGH, acceptable=10 * _ROUGH)
    # Climbing misses the peaks where thin rows cross, so look everywhere before polishing.
    if gap is not None:
        bound = _polish_and_prove(search, gap)
        return Mixture(search.atoms, search.weights, bound, search.engines[0])
    search.polish(_POLISH, _ROUGH, search.prove(_ROUGH).leads)
    return Mixture(search.atoms, search.weights, None, search.engines[0])


def _polish_and_prove(search: "_Search", gap: float) -> float:
    tolerance = min(_POLISH, gap / 10)
    # A tight gap is seldom proved at the first try, so there is no use in polishing finely for it.
    first = max(gap, _ROUGH) / 4 if gap < _ROUGH / 2 else gap / 4
    search.polish(first, first, search.prove(max(gap, min(_ROUGH, 4 * gap))).leads)
    for _ in range(_MOST_PROOFS):
        proof, before = search.prove(gap), search.log_fitted().mean()
        search.polish(tolerance if proof.bound <= gap else gap / 4, gap / 4, proof.leads)
        # The proof caps the best likelihood of any prior, so it outlasts the last polish.
        bound = proof.bound + max(0.0, float(before - search.log_fitted().mean()))
        if bound <= gap or proof.exhausted:
            return bound
    return bound_gap(search.sample, search.atoms, search.weights)


class _Search:
    """The prior so far. ``engines`` are those that have not failed, the one in use first."""

    def __init__(self, sample: Sample, solver: str, start: tuple[Floats, Floats] | None) -> None:
        self.sample, self._rng = sample, np.random.default_rng(0)
        self.engines = engines_from(solver)
        self.atoms: Floats = start[0] if start else np.zeros((0, 2))
        self.weights: Floats = start[1] if start else np.zeros(0)
        self._cover()
        self._move(3)
        self._solved = False

    def coarsen(self) -> None:
        self.sample.coarsen(self.atoms, self._fitted)
        self._adopt(self.atoms, self.weights)

    def log_fitted(self) -> Floats:
        return np.log(self._fitted)

    def prove(self, gap: float) -> Proof:
        return prove(self.sample, self.log_fitted(), gap)

    def polish(self, tolerance: float, acceptable: float, leads: Floats | None = None) -> None:
        """Improve until no peak found has D above 1 + tolerance.

        An excess up to ``acceptable`` will do once progress stalls.
        """
        starts = self._starts() if leads is None else self._thinned(leads)
        stalled = False
        for _ in range(_MOST_ROUNDS):
            count = len(self.atoms)
            peaks = climb(self.sample, self._fitted, np.concatenate([self.atoms, starts]))
            excess = peaks.heights.max() - 1
            if excess <= max(tolerance, acceptable * stalled) and self._solved:
                return
            aim = max(tolerance / 4, min(excess, 1.0) / 100)
            from_atom = np.arange(len(peaks.heights)) < count
            # A peak no higher than the atom it started from asks for weight, not a new atom.
            new = peaks.distinct((peaks.heights > 1 + aim) & (~from_atom | (peaks.gains > aim)))
            before = np.log(self._fitted).mean()
            self._add(new, aim)
            stalled = np.log(self._fitted).mean() - before < _STALLED * tolerance
            starts = peaks.distinct((peaks.heights > 0.97) & ~from_atom, besides=from_atom)
            if leads is None:
                starts = np.concatenate([starts[: _MOST_STARTS // 2], self._starts()])

    def _cover(self) -> None:
        """Put atoms on rows that none explains, the most precise first."""
        sample = self.sample
        self._fitted = sample.fit(self.atoms, self.weights)[0]
        # At the optimum every f_j is at least 1/J.
        bare = np.flatnonzero(self._fitted < 0.1 / sample.size)
        bare = bare[np.argsort(symmetric.determinant(sample.covariances[bare]), kind="stable")]
        served = np.bincount(leaders(sample.points[bare], sample.pulls[bare, 1:4], 2.0))
        chosen = np.flatnonzero(served)
        self.weights = self.weights * (sample.size - len(bare))
        self._extend(sample.points[bare[chosen]], np.sqrt(served[chosen]))
        self._prune()

    def _starts(self) -> Floats:
        """The worst-fitted rows, and a changing selection of the rest."""
        points = self.sample.points
        if len(points) <= _MOST_STARTS:
            return points
        count = max(_MOST_STARTS // 2, len(self.atoms) // 2)
        worst = np.argpartition(self._fitted, count)[:count]
        return points[np.union1d(worst, self._rng.choice(len(points), count, replace=False))]

    def _thinned(self, leads: Floats) -> Floats:
        """The best leads, one to each cell the size of the finest row."""
        cells = np.floor(leads / self.sample.spread.min(axis=0)) @ [1, 1j]
        first = np.sort(np.unique(cells, return_index=True)[1])
        return leads[first[: max(_MOST_STARTS, 3 * len(self.atoms))]]

    def _add(self, atoms: Floats, tolerance: float) -> None:
        self._extend(atoms, np.zeros(len(atoms)))
        self.weights = self._best_weights(tolerance)
        self._solved = True
        self._prune()
        # A conic solve costs as much as a hundred moves.
        self._move(3 if self.engines[0] == "newton" else 30)

    def _extend(self, atoms: Floats, weights: Floats) -> None:
        atoms, weights = np.concatenate([self.atoms, atoms]), np.append(self.weights, weights)
        order = by_neighbourhood(atoms)
        self.atoms, self.weights = atoms[order], weights[order] / weights.sum()

    def _best_weights(self, tolerance: float) -> Floats:
        steps = 1 if tolerance < _POLISH else 3
        while self.engines:
            try:
                if self.engines[0] == "newton":
                    kernel = kernel_of(self.sample, self.atoms)
                    return newton_weights(kernel, self.weights, tolerance, steps)
                return conic_weights(
                    sparse_rows(self.sample, self.atoms, self._fitted), self.engines[0]
                )
            except SolverFailure:
                self.engines.pop(0)
        raise FitError("Every solver failed on the NPMLE. Check the table's units and errors.")

    def _prune(self) -> None:
        keep = self.weights > _UNUSED * self.weights.sum() / self.sample.size
        self.atoms, self.weights = self.atoms[keep], self.weights[keep] / self.weights[keep].sum()

    def _move(self, steps: int) -> None:
        """EM steps on the places and weights together. None lowers the likelihood."""
        sample = self.sample
        sums = self._adopt(self.atoms, self.weights)
        for step in range(steps):
            weights, before = self.weights * sums[0], np.log(self._fitted).sum()
            used = weights > 1e-7 / sample.size
            start, target = self.atoms[used], weighted_means(sums[:, used])
            # EM creeps, so every other step is stretched if that does no harm.
            for stretch in (_STRETCH, 1.0) if step % 2 else (1.0,):
                sums = self._adopt(start + stretch * (target - start), weights[used])
                if np.log(self._fitted).sum() >= before:
                    break

    def _adopt(self, atoms: Floats, weights: Floats) -> Floats:
        """Take this prior, and return the sums of the rows' pulls on each atom."""
        self.atoms, self.weights = atoms, weights / weights.sum()
        self._fitted, sums = self.sample.fit(atoms, self.weights)
        return sums
