"""Empirical Bayes with a nonparametric prior."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from constraints.bridge import validated
from localopt.base import checks, symmetric
from localopt.base.arrays import Floats
from localopt.base.errors import FitError
from localopt.base.messages import suggestion, warn
from localopt.inputs.menu import Menu
from localopt.inputs.restating import restated
from localopt.inputs.views import in_units, on_plain_scale, units_for
from localopt.shrinkage.bayes import MixtureModel, require_noise
from localopt.shrinkage.mixture.fixed_atoms import fit_grid, fit_npeb, regular_grid
from localopt.shrinkage.mixture.kernel import Sample
from localopt.shrinkage.mixture.search import (
    ENGINES,
    Mixture,
    bound_gap,
    fit_mixture,
    required_gap,
    with_conic_weights,
)
from localopt.shrinkage.posterior import Posterior, fitted_by
from localopt.shrinkage.priors import FittedPrior
from localopt.shrinkage.rules.by_type import USUAL_SCALE_FLOOR, fit_location_scale
from localopt.shrinkage.rules.minimum_distance import minimum_distance

SOLVERS = ("auto", *ENGINES, "npeb")
ORDINARY_SIZE = 300
PROVED_UP_TO = 2000
TIGHTEST_GAP = 1e-7


@dataclass(frozen=True, kw_only=True, eq=False)
class NPMLE:
    """Shrink toward the nonparametric maximum likelihood prior.

    Each type's estimates are centred and scaled, and one prior is fitted to them all.

    Parameters
    ----------
    solver : {"auto", "clarabel", "scs", "newton", "npeb"}
        The engine for the weights; if it fails, the next is tried. "auto" searches with Newton,
        and for up to 300 policies ends with one solve by Clarabel. "npeb" runs that package.
    gap : float, optional
        Prove that no prior has a mean log-likelihood higher by more than this. By default, the
        lesser of the paper's kappa_J and 0.1 is proved for up to 2,000 policies.
    grid : int or array of shape (M, 2), optional
        Fix the atoms, in standardised units, in place of searching. A number n means n by n.
    constraints : function, optional
        With a grid, ``f(weights, atoms)`` returns CVXPY constraints on the weights.
    scale_floor : float
        Eigenvalues of each type's scale are raised to this. The default is for values per
        dollar, and follows a table in other units. One that you give is absolute.
    covariates : sequence of str
        Numeric columns, or "precision", that the location and scale depend on.
    name : str
        What tables call the rule.

    Examples
    --------
    >>> import localopt as lo
    >>> lo.NPMLE().fit(lo.example_menu()).gap_bound <= 0.1
    True
    """

    solver: str = "auto"
    gap: float | None = None
    grid: Any = None
    constraints: Callable[[Any, Floats], Any] | None = None
    scale_floor: float = USUAL_SCALE_FLOOR
    covariates: Sequence[str] = ()
    name: str = "npmle"

    def __post_init__(self) -> None:
        object.__setattr__(self, "solver", str(self.solver).lower())
        object.__setattr__(self, "covariates", checks.names(self.covariates, "covariates"))
        checks.real(self.scale_floor, "scale_floor", 0, strict=True)
        if self.solver not in SOLVERS:
            raise FitError(
                f"There is no solver {self.solver!r}. {suggestion(self.solver, SOLVERS)}"
            )
        if self.gap is not None:
            checks.real(self.gap, "gap", TIGHTEST_GAP)
            if self.grid is not None or self.solver == "npeb":
                raise FitError("A fixed grid and npeb only report their gap. Drop gap=.")
        if np.isscalar(self.grid):
            checks.whole(self.grid, "grid", 2)
        elif self.grid is not None:
            object.__setattr__(self, "grid", checks.read_only(self.grid, "grid", (None, 2)))
            if not np.isfinite(self.grid).all():
                raise FitError("The grid must hold finite numbers.")
        if self.grid is not None and self.solver == "npeb":
            raise FitError("npeb chooses its own atoms. Drop grid=, or use another solver.")
        if self.constraints is not None and (
            not callable(self.constraints) or self.grid is None or self.solver == "newton"
        ):
            raise FitError(
                "constraints must be a function f(weights, atoms), and needs grid= and the "
                "solver 'clarabel' or 'scs'."
            )

    def fit(self, menu: Menu) -> Posterior:
        menu = on_plain_scale(menu, self.name)
        plain = in_units(menu, units := units_for(menu, self.scale_floor))
        tamed = _tamed(plain)
        frame = fit_location_scale(tamed, minimum_distance, self.covariates, self.scale_floor)
        points, covariances = frame.standardised(tamed)
        require_noise(plain, covariances, 1e-13)
        mixture = self._fit_standardised(
            points[plain.canonical_order], covariances[plain.canonical_order]
        )
        model = MixtureModel(mixture.weights, mixture.atoms, None, frame, units)
        posterior = fitted_by(self, FittedPrior(model, self.name).score(menu))
        posterior.gap_bound, posterior.solver = mixture.gap_bound, mixture.solver
        return posterior

    def _fit_standardised(self, points: Floats, covariances: Floats) -> Mixture:
        size, solver = len(points), self.solver
        if solver == "auto":
            solver = "clarabel" if size <= ORDINARY_SIZE or self.constraints else "newton"
        if self.grid is not None or solver == "npeb":
            return self._fit_fixed(points, covariances, solver)
        gap = self.gap if size > PROVED_UP_TO else min(self.gap or np.inf, required_gap(size))
        mixture = fit_mixture(
            points, covariances, "newton" if self.solver == "auto" else solver, gap
        )
        if self.solver == "auto" and solver == "clarabel":
            mixture = with_conic_weights(mixture, points, covariances)
        if gap is not None and mixture.gap_bound is not None and mixture.gap_bound > gap:
            warn(
                f"The NPMLE proved a gap of {mixture.gap_bound:.3g}, short of the {gap:.3g} "
                "asked for. Some errors may be extremely correlated: try a higher variance_floor."
            )
        return mixture

    def _fit_fixed(self, points: Floats, covariances: Floats, solver: str) -> Mixture:
        sample, limits = Sample(points, covariances), self.constraints
        if solver == "npeb":
            atoms, weights = fit_npeb(points, covariances)
        else:
            atoms = (
                regular_grid(points, covariances, self.grid)
                if np.ndim(self.grid) == 0
                else self.grid
            )
            restrict = None if limits is None else lambda w: validated(limits(w, atoms))
            weights, solver = fit_grid(sample, atoms, solver, restrict)
        used = weights > 1e-12
        atoms, weights = atoms[used], weights[used] / weights[used].sum()
        bound = bound_gap(sample, atoms, weights) if sample.size <= PROVED_UP_TO else None
        return Mixture(atoms, weights, bound, solver)


def _tamed(menu: Menu) -> Menu:
    """A standard error of 1e8 for "unknown" makes an ellipse too thin to search along.

    A thousand times the range of the estimates says just as little.
    """
    errors = np.sqrt(symmetric.diagonal(menu.covariances))
    least = errors.min(axis=1, keepdims=True)
    cap = 1e3 * np.maximum(least, np.ptp(np.percentile(menu.estimates, [10, 90], axis=0), axis=0))
    unknown = (errors > 3e6 * least) & (errors > cap) & (cap > 0)
    if not unknown.any():
        return menu
    shrink = np.divide(cap, errors, out=np.ones(errors.shape), where=unknown)
    return restated(menu, menu.estimates, menu.covariances * symmetric.outer(shrink))
