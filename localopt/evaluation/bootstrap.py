"""The coupled bootstrap: an unbiased estimate of each rule's true welfare, from the table alone."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from constraints.bridge import Bill, bill_in
from localopt.base import checks, symmetric
from localopt.base.arrays import Floats
from localopt.base.files import PathLike
from localopt.evaluation.comparison import Comparison, Slot
from localopt.evaluation.rules_and_sets import CompiledSets, Design, failure, fitted
from localopt.evaluation.runner import Workers, run
from localopt.evaluation.tally import Tally
from localopt.inputs.menu import Menu, require_menu
from localopt.inputs.preferences import Eta, Preferences
from localopt.inputs.relative import per_unit_of_wtp
from localopt.inputs.restating import as_modelled, from_modelled
from localopt.inputs.views import require_estimates
from localopt.planning.decision import warn_of_npmle_on_l1
from localopt.planning.plan import cancelled_sum, weights_of
from localopt.shrinkage.bayes import normal_noise
from localopt.shrinkage.posterior import Posterior
from localopt.shrinkage.rules.interface import Rule
from localopt.shrinkage.rules.npmle import NPMLE


def compare(
    menu: Menu,
    sets: Mapping[str, Any] | Any,
    mu: float | Iterable[float] = 1.0,
    eta: Eta = 1.0,
    rules: Sequence[Rule] | None = None,
    kappa: float = 0.25,
    draws: int = 1000,
    seed: int = 0,
    n_jobs: int = 1,
    *,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Fit and decide on one noisy copy of the table, and score the change on an independent one.

    Parameters
    ----------
    sets : dict of sets by name, or one set
        Those that read estimates are rebuilt from each rule's fit to each training draw. Numbers
        inside raw CVXPY constraints stay fixed, so they must not come from the estimates.
    mu : float or sequence of floats
    eta : float, Series by policy, dict by type, or a column's name
    rules : list of rules, optional
        By default the paper's three: plug-in, Gaussian and NPMLE.
    kappa : float
        The training copy has 1 + kappa times the table's variance, the other 1 + 1 / kappa.
    draws, seed : int
    n_jobs : int
        Worker processes; -1 for all cores. The result does not depend on it.
    scheduler : str, optional
        The address of a Dask cluster to run on.
    checkpoint : path, optional
        Progress is saved here, and a run with the same inputs resumes from it.
    progress : bool, optional
        By default a bar is shown in terminals and notebooks.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import LpBall
    >>> result = lo.compare(lo.example_menu(), {"ball": LpBall(2)}, draws=4)
    >>> result.to_frame()["rule"].tolist()
    ['plug-in', 'gaussian', 'npmle']
    """
    design, workers = Design.of(rules, sets).hurried(), Workers(n_jobs, scheduler, progress)
    attributes = require_menu(menu).attributes
    preferences = [Preferences.of(value, eta, attributes) for value in checks.several(mu, "mu")]
    kappa, seed = checks.real(kappa, "kappa", 0, strict=True), checks.whole(seed, "seed", 0)
    draws = checks.whole(draws, "draws", 2)
    compiled_sets = design.rehearse(menu, preferences[0])
    if any(isinstance(rule, NPMLE) for rule in design.rules):
        for compiled in compiled_sets.values():
            warn_of_npmle_on_l1(compiled)

    levels: dict[str, Sequence[Any]] = {
        "set": list(design.sets),
        "mu": [p.mu for p in preferences],
        "rule": design.rule_names,
    }
    require_estimates(menu, "compare")
    saved = design.checkpoint(
        checkpoint,
        menu,
        preferences[0],
        command="compare",
        mu=levels["mu"],
        kappa=kappa,
        draws=draws,
        seed=seed,
    )
    tally = run(_Bootstrap(menu, design, preferences, kappa, seed), draws, workers, saved)
    comparison = Comparison(tally, levels, menu.provenance, menu.names, kappa, seed)
    comparison.eta = pd.Series(preferences[0].eta, menu.names, name="eta")
    comparison.noise = pd.DataFrame(
        {p.mu: np.sqrt(p.variance(menu.covariances)) for p in preferences}, menu.names
    )
    return comparison


@dataclass(frozen=True)
class _Bootstrap:
    menu: Menu
    design: Design
    preferences: list[Preferences]
    kappa: float
    seed: int

    @property
    def policies(self) -> int:
        return len(self.menu)

    def run(self, draws: range) -> Tally:
        design, rules = self.design, len(self.design.rules)
        shape = (len(design.sets), len(self.preferences), rules)
        rows = np.full((len(draws), *shape, Slot.PAIRS + rules), np.nan)
        sums, compiled_sets = np.zeros((*shape, self.policies, 2)), CompiledSets(design.sets)
        failures: list[dict[str, Any]] = []
        free = Bill.none(self.policies)
        for row, draw in zip(rows, draws, strict=True):
            training, held_out = self._split(draw)
            posteriors, means = self._fit(training, draw, failures)
            for (s, name), (m, preferences) in product(
                enumerate(design.sets), enumerate(self.preferences)
            ):
                changes, bills = np.full((rules, self.policies), np.nan), [free] * rules
                for r, posterior in posteriors.items():
                    try:
                        compiled = compiled_sets.get(name, posterior, preferences)
                        point, side = compiled.maximize(preferences.gradient(means[r]))
                        bills[r] = bill_in(compiled, side, point.direction)
                        changes[r] = point.direction
                    except Exception as error:
                        where = {"set": name, "mu": preferences.mu, "rule": design.rules[r].name}
                        failures.append(failure(error, draw=draw, **where))
                earned = self._score(row[s, m], changes, bills, means, held_out, preferences)
                sums[s, m] += np.nan_to_num(np.stack([changes, earned], axis=-1))
        return Tally((rows,), sums, tuple(failures))

    def _fit(
        self, training: Menu, draw: int, failures: list[dict[str, Any]]
    ) -> tuple[dict[int, Posterior], Floats]:
        """The fits that succeeded, by the rule's position, and every rule's means."""
        posteriors, means = {}, np.zeros((len(self.design.rules), self.policies, 2))
        for r, rule in enumerate(self.design.rules):
            try:
                posteriors[r] = fitted(rule, training)
                means[r] = posteriors[r].estimates
            except Exception as error:  # users' rules may raise anything
                failures.append(failure(error, draw=draw, rule=rule.name))
        return posteriors, means

    def _split(self, draw: int) -> tuple[Menu, Floats]:
        """Two copies of the table whose errors are independent."""
        menu, root = as_modelled(self.menu), np.sqrt(self.kappa)
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(draw,)))
        noise, order = np.empty((len(menu), 2)), self.menu.canonical_order
        noise[order] = normal_noise(menu.covariances[order], rng)
        training = menu.estimates + root * noise, (1 + self.kappa) * menu.covariances
        held_out = menu.estimates - noise / root
        if self.menu.errors == "relative":  # so that it is unbiased for WTP itself
            held_out[:, 0] = np.exp(held_out[:, 0] - self._held_out_errors[:, 0, 0] / 2)
        return from_modelled(self.menu, *training), held_out

    @property
    def _held_out_errors(self) -> Floats:
        return (1 + 1 / self.kappa) * as_modelled(self.menu).covariances

    def _score(
        self,
        row: Floats,
        changes: Floats,
        bills: list[Bill],
        means: Floats,
        held_out: Floats,
        preferences: Preferences,
    ) -> Floats:
        """Fill in the row of each rule, and return what each policy earned."""
        covariances = self._held_out_errors
        if self.menu.errors == "relative":
            covariances[:, 0, 0] = -np.expm1(-covariances[:, 0, 0])
            covariances *= per_unit_of_wtp(held_out)
        weights = np.array([weights_of(*x, preferences) for x in zip(changes, bills, strict=True)])
        penalties, earned = [bill.penalty for bill in bills], (weights * held_out).sum(axis=2)
        row[:, Slot.WELFARE] = earned.sum(axis=1) - penalties
        row[:, Slot.VARIANCE] = symmetric.variance_along(weights, covariances).sum(axis=1)
        row[:, Slot.FORECAST] = (weights * means).sum(axis=(1, 2)) - penalties
        row[:, Slot.NET_COST] = changes @ held_out[:, 1]
        row[:, Slot.NET_COST_VARIANCE] = changes**2 @ covariances[:, 1, 1]
        row[:, Slot.NET_COST_FORECAST] = list(map(cancelled_sum, changes * means[..., 1]))
        row[:, Slot.PAIRS :] = symmetric.variance_along(
            weights[:, None] - weights, covariances
        ).sum(axis=2)
        return np.asarray(earned)
