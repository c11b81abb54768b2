"""Simulation: how far each rule falls short of an oracle who knows the true prior."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from constraints import LpBall, SelectionError
from constraints.bridge import CompiledSet, bill_in, blaming
from localopt.base import checks
from localopt.base.arrays import Floats, Ints
from localopt.base.errors import LocaloptError
from localopt.base.files import PathLike
from localopt.base.messages import suggestion
from localopt.evaluation.rules_and_sets import CompiledSets, Design, failure, fitted
from localopt.evaluation.runner import Workers, run
from localopt.evaluation.simulation_result import FIGURES, PLAN_LEVEL, POLICY_LEVEL, Study
from localopt.evaluation.tally import Tally
from localopt.evaluation.truths import true_prior
from localopt.inputs.menu import Menu, require_menu
from localopt.inputs.preferences import Eta, Preferences
from localopt.inputs.relative import to_logs
from localopt.inputs.restating import as_modelled, from_modelled
from localopt.inputs.views import require_estimates
from localopt.planning.plan import weights_of
from localopt.shrinkage.bayes import normal_noise
from localopt.shrinkage.posterior import Posterior, beliefs_of
from localopt.shrinkage.priors import Prior
from localopt.shrinkage.rules.by_type import FEWEST_POLICIES
from localopt.shrinkage.rules.interface import Rule


def simulate(
    menu: Menu,
    sizes: int | Iterable[int] = (30, 60, 100, 150, 250, 400, 600),
    sets: Mapping[str, Any] | Any = None,
    mu: float = 1.0,
    eta: Eta = 1.0,
    rules: Sequence[Rule] | None = None,
    truth: str | Prior | None = None,
    replications: int = 500,
    seed: int = 0,
    n_jobs: int = 1,
    *,
    p: float | Mapping[str, float] | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    progress: bool | None = None,
) -> Study:
    """Draw menus like this one from a known prior, and measure each rule against the oracle.

    Rows are resampled within type, each with its covariance, attributes and eta.

    Parameters
    ----------
    sizes : sequence of int
        Numbers of policies.
    sets : dict of sets by name, or one set, optional
        By default the L1, L2 and L-infinity balls. They must select by column, not by name.
    truth : {"gaussian", "discrete", "skewed", "heavy", "precision"} or Prior, optional
        By default, the Gaussian prior fitted to each type of the menu.
    p : float or dict by set, optional
        The p of the normaliser N_p, in place of that of the set's ball.

    The other arguments are those of ``compare``, with one mu.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import LpBall
    >>> study = lo.simulate(lo.example_menu(), [30, 60], LpBall(2), replications=2)
    >>> len(study.to_frame())
    6
    """
    balls = {"l1": LpBall(1), "l2": LpBall(2), "linf": LpBall(math.inf)}
    design = Design.of(rules, balls if sets is None else sets)
    workers = Workers(n_jobs, scheduler, progress)
    preferences = Preferences.of(mu, eta, require_menu(menu).attributes)
    counts = [
        checks.whole(size, "Each size", FEWEST_POLICIES) for size in checks.several(sizes, "sizes")
    ]
    replications = checks.whole(replications, "replications", 2)
    seed = checks.whole(seed, "seed", 0)
    require_estimates(menu, "simulate")
    orders = _orders(design.rehearse(menu, preferences), p)
    job = _Simulation(
        menu, design, preferences, true_prior(truth, menu, design.rules), counts, orders, seed
    )
    job.rehearse()

    saved = design.checkpoint(
        checkpoint,
        menu,
        preferences,
        command="simulate",
        mu=preferences.mu,
        sizes=counts,
        p=orders,
        seed=seed,
        replications=replications,
        truth=_describe_truth(truth),
    )
    levels: dict[str, Sequence[Any]] = {
        "size": counts,
        "set": list(design.sets),
        "rule": design.rule_names,
    }
    return Study(run(job, replications, workers, saved), levels, menu.provenance)


def normalizer(p: float, size: int) -> float:
    """N_p, the order of the largest possible gain on the unit Lp ball."""
    if p == 1:
        return math.sqrt(math.log(size))
    if p == math.inf:
        return size
    return math.pow(size, (p - 1) / p) * math.sqrt(min(p / (p - 1), math.log(size)))


def _describe_truth(truth: str | Prior | None) -> Any:
    if isinstance(truth, Prior):
        return [truth.weights, truth.means, truth.covariances, truth.to_frame()]
    return truth or "gaussian"


def _orders(
    compiled_sets: Mapping[str, CompiledSet], p: float | Mapping[str, float] | None
) -> dict[str, float]:
    for name in p if isinstance(p, Mapping) else ():
        if name not in compiled_sets:
            raise LocaloptError(
                f"p names a set {name!r} that is not there. {suggestion(name, compiled_sets)}"
            )
    orders = {}
    for name, compiled in compiled_sets.items():
        own = next(iter(compiled.ball_orders)) if len(compiled.ball_orders) == 1 else None
        order = p.get(name, own) if isinstance(p, Mapping) else own if p is None else p
        if order is None:
            raise LocaloptError(
                f"The set {name!r} has no single ball over all policies to take p from. "
                "State it with p= or --p: inf suits a box."
            )
        orders[name] = order if order == math.inf else checks.real(order, "p", 1)
    return orders


def _policy_coverage(posterior: Posterior, preferences: Preferences, values: Floats) -> float:
    if posterior.covariances is None:
        return np.nan
    true = preferences.gradient(values)
    parts = beliefs_of(posterior).each(preferences.contrast)
    return sum(int(each.covers(true[rows], POLICY_LEVEL).sum()) for rows, each in parts) / len(true)


def _plan_coverage(posterior: Posterior, weights: Floats, values: Floats) -> float:
    if posterior.covariances is None:
        return np.nan
    return float(
        beliefs_of(posterior).total(weights).covers((weights * values).sum(), PLAN_LEVEL)[0]
    )


@dataclass(frozen=True)
class _Simulation:
    menu: Menu
    design: Design
    preferences: Preferences
    truth: Prior
    sizes: list[int]
    orders: dict[str, float]
    seed: int

    @property
    def policies(self) -> int:
        return sum(self.sizes)

    def rehearse(self) -> None:
        """Refuse, before the run, a set that cannot follow the menu to other sizes."""
        for size in self.sizes:
            menu, preferences, _ = self._draw(size, 0)
            oracle = self.truth.score(menu)
            compiled_sets = CompiledSets(self.design.sets, resampled=True)
            for name in self.design.sets:
                with blaming(f"The set {name!r} cannot be simulated at size {size}"):
                    try:
                        compiled_sets.get(name, oracle, preferences).limits  # noqa: B018
                    except IndexError as error:
                        raise SelectionError(
                            f"{error!r}. Select by column, not by name or position."
                        ) from error

    def run(self, draws: range) -> Tally:
        design = self.design
        rows = np.full(
            (len(draws), len(self.sizes), len(design.sets), len(design.rules), FIGURES), np.nan
        )
        failures = []
        for row, draw in zip(rows, draws, strict=True):
            for cells, size in zip(row, self.sizes, strict=True):
                menu, preferences, values = self._draw(size, draw)
                oracle = self.truth.score(menu)
                compiled_sets = CompiledSets(design.sets, resampled=True)
                for r, rule in enumerate(design.rules):
                    where = {"draw": draw, "size": size, "rule": rule.name}
                    try:
                        posterior = fitted(rule, menu)
                    except Exception as error:  # users' rules may raise anything
                        failures.append(failure(error, **where))
                        continue
                    covered = _policy_coverage(posterior, preferences, values)
                    for s, name in enumerate(design.sets):
                        try:
                            criteria, weights = self._criteria(
                                name, compiled_sets, oracle, posterior, preferences
                            )
                            cells[s, r] = [
                                *criteria,
                                covered,
                                _plan_coverage(posterior, weights, values),
                            ]
                        except Exception as error:
                            failures.append(failure(error, set=name, **where))
        return Tally((rows,), failures=tuple(failures))

    def _criteria(
        self,
        name: str,
        compiled_sets: CompiledSets,
        oracle: Posterior,
        posterior: Posterior,
        preferences: Preferences,
    ) -> tuple[list[float], Floats]:
        """The objective gap, the regret and the violation (NaN for a fixed set).

        And what the change's welfare puts on each WTP and cost.
        """
        true_set, own_set = (
            compiled_sets.get(name, view, preferences) for view in (oracle, posterior)
        )
        best, believed = (preferences.gradient(view.estimates) for view in (oracle, posterior))
        answer, side = own_set.maximize(believed)
        change, hard = answer.direction, true_set.hard
        gap = max(hard.support(best - believed), hard.support(believed - best))
        regret = (
            true_set.support(best) - float(best @ change) + bill_in(true_set, side, change).total
        )
        violation = np.nan if own_set is true_set else true_set.distance(change)
        weights = weights_of(change, bill_in(own_set, side, change), preferences)
        unit = normalizer(self.orders[name], len(best))
        return [gap / unit, regret / unit, violation], weights

    def _draw(self, size: int, replication: int) -> tuple[Menu, Preferences, Floats]:
        rng = np.random.default_rng(
            np.random.SeedSequence(self.seed, spawn_key=(size, replication))
        )
        source, rows = self.menu, self._rows(size, rng)
        names = pd.Index([f"simulated {j:0{len(str(size))}}" for j in range(size)], name="policy")
        errors = as_modelled(source).covariances[rows]
        attributes = source.attributes.iloc[rows].set_axis(names)
        values = self.truth.model.draw(
            from_modelled(source, np.zeros((size, 2)), errors, attributes), rng
        )
        centres = to_logs(values, errors)[0] if source.errors == "relative" else values
        menu = from_modelled(source, centres + normal_noise(errors, rng), errors, attributes)
        return menu, Preferences(self.preferences.mu, self.preferences.eta[rows]), values

    def _rows(self, size: int, rng: np.random.Generator) -> Ints:
        """Rows drawn with replacement, each type keeping its share as nearly as it can."""
        order = self.menu.canonical_order
        codes = pd.factorize(self.menu.types, sort=True)[0][order]
        counts, remainders = np.divmod(np.bincount(codes) * size, len(codes))
        counts[np.argsort(-remainders, kind="stable")[: size - counts.sum()]] += 1
        return np.concatenate(
            [rng.choice(order[codes == code], n) for code, n in enumerate(counts)]
        )
