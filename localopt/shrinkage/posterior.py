"""What a rule believes about each policy."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import localopt
from constraints import PolicyVariable
from constraints.bridge import Policies
from localopt.base import checks, symmetric
from localopt.base.arrays import Floats
from localopt.base.errors import FitError, LocaloptError
from localopt.base.files import PathLike, write_whole
from localopt.base.formats import number
from localopt.base.messages import listing, warn
from localopt.base.process import ONE_BLAS_THREAD
from localopt.base.result import Provenance, Result, Summary
from localopt.inputs.attributes import with_estimates
from localopt.inputs.flaws import setting, span
from localopt.inputs.menu import Menu, require_menu
from localopt.inputs.preferences import Eta, Preferences, warn_of_default_mu
from localopt.inputs.views import reported
from localopt.shrinkage import posterior_file
from localopt.shrinkage.bayes import MixtureModel
from localopt.shrinkage.beliefs import AveragedBeliefs, Beliefs, NormalBeliefs
from localopt.shrinkage.hierarchy.ensemble import Ensemble

_TRANSFERRED = "Effects here taken to have a correlation of"
_SHOWN = 6


class Posterior(Result):
    """A rule's estimates of WTP and net cost. A rule of your own returns one of these.

    Parameters
    ----------
    menu : Menu
    means : array, shape (J, 2), or DataFrame by policy with columns wtp and cost
    covariances : array, shape (J, 2, 2), optional
        In the menu's order. Without them, sets that limit risk cannot be used.
    rule : str
    prior : Prior, optional
    log_likelihood : float, optional

    Attributes
    ----------
    menu : Menu or None
        None for a bare table of published means.
    estimates, covariances : read-only arrays, shapes (J, 2) and (J, 2, 2)
        The means, and their covariances or None.
    factors : array, shape (J, 2, F), or None
        The errors of two policies i and j have the covariance factors[i] @ factors[j].T.
    log_likelihood : float or None
        Total, in the original units. It is in sample, so no way to choose among rules.
    gap_bound : float or None
        For the NPMLE, a proved bound on the mean log-likelihood that any prior could still gain.
    solver : str or None
        For the NPMLE, the engine that found the weights.

    Examples
    --------
    >>> import localopt as lo
    >>> posterior = lo.Gaussian().fit(lo.example_menu())
    >>> posterior.to_frame(mu=1.2)[["wtp", "cost", "net_benefit"]].shape
    (120, 3)
    """

    menu: Menu | None = None
    prior: "localopt.Prior | None" = None
    log_likelihood: float | None = None
    gap_bound: float | None = None
    solver: str | None = None
    factors: Floats | None = None
    _similarity: Floats | None = None
    _fitted_by: "localopt.Rule | None" = None

    def __init__(
        self,
        menu: Menu,
        means: Any,
        covariances: Any = None,
        *,
        rule: str = "custom",
        prior: "localopt.Prior | None" = None,
        log_likelihood: float | None = None,
    ) -> None:
        self._set(require_menu(menu).attributes, menu.provenance, means, covariances, rule)
        self.menu, self.prior, self.log_likelihood = menu, prior, log_likelihood

    def _set(
        self,
        attributes: pd.DataFrame,
        provenance: Provenance,
        means: Any,
        covariances: Any,
        rule: str,
    ) -> None:
        self._attributes, self.provenance, self.rule = attributes, provenance, str(rule)
        names = attributes.index
        if isinstance(means, pd.DataFrame):
            means = means.reindex(index=names, columns=["wtp", "cost"])
        self.estimates = checks.read_only(means, "means", (len(names), 2))
        bad = ~np.isfinite(self.estimates).all(axis=1)
        self.covariances: Floats | None = None
        if covariances is not None:
            self.covariances = checks.read_only(covariances, "covariances", (len(names), 2, 2))
            bad |= symmetric.invalid(self.covariances)
        if bad.any():
            raise FitError(
                f"The rule {rule!r} has no valid mean or covariance for {listing(names[bad])}."
            )

    @property
    def names(self) -> pd.Index:
        return self._attributes.index

    @property
    def attributes(self) -> pd.DataFrame:
        """The type and the table's other columns, by policy."""
        return self._attributes.copy()

    @property
    def means(self) -> pd.DataFrame:
        """By policy: wtp, cost."""
        return pd.DataFrame(self.estimates, self.names, ["wtp", "cost"], copy=True)

    @property
    def policies(self) -> pd.DataFrame:
        """What a set sees: the attributes, the means, their covariance and any factors."""
        return with_estimates(self._attributes, self.estimates, self.covariances, self.factors)

    def __len__(self) -> int:
        return len(self.estimates)

    def variable(self) -> PolicyVariable:
        """The spending change as a CVXPY variable, for writing constraints."""
        return PolicyVariable(self.names)

    def to_frame(self, mu: float = 1.0, eta: Eta = 1.0) -> pd.DataFrame:
        """By policy: raw and shrunk estimates, and what they imply.

        ``mvpf`` is wtp / cost, or inf where a policy with positive benefit pays for itself.
        More spending raises welfare where mu is on the ``spend_more`` side of ``break_even_mu``.
        ``net_benefit`` is eta wtp - mu cost, and ``probability_positive`` the probability that
        its true value is above zero. That is too sure under any rule but the hierarchical.
        """
        preferences = Preferences.of(mu, eta, self._attributes)
        unknown = np.full((len(self), 2), np.nan)
        table = self._attributes[["type"]].copy()
        table[["raw_wtp", "raw_cost"]] = unknown if self.menu is None else reported(self.menu)
        table[["wtp", "cost"]] = self.estimates
        table[["wtp_sd", "cost_sd"]] = (
            unknown
            if self.covariances is None
            else np.abs(symmetric.diagonal(self.covariances)) ** 0.5
        )
        wtp, cost = self.estimates.T + 0.0
        benefit = preferences.eta * wtp
        with np.errstate(divide="ignore", invalid="ignore"):
            table["mvpf"] = np.where((wtp > 0) & (cost <= 0), np.inf, wtp / cost + 0.0)
            table["break_even_mu"] = benefit / cost + 0.0
        sides = {"below": cost > 0, "above": cost < 0, "always": benefit > 0, "never": benefit < 0}
        table["spend_more"] = np.select(list(sides.values()), list(sides), "indifferent")
        table["net_benefit"] = preferences.gradient(self.estimates)
        table["probability_positive"] = chances_above(self, preferences, 0.0)
        return table

    def draws(self, count: int = 1000, seed: int = 0) -> Floats:
        """Joint draws of every policy's true WTP and cost, shape (count, J, 2)."""
        rng = np.random.default_rng(checks.whole(seed, "seed", 0))
        return beliefs_of(self).draws(checks.whole(count, "count", 1), rng)

    def intervals(self, level: float = 0.95, mu: float = 1.0, eta: Eta = 1.0) -> pd.DataFrame:
        """By policy: ``net_benefit``, and the ``lower`` and ``upper`` ends of its interval.

        Under any rule but the hierarchical they are too narrow, and a warning says so.
        """
        level, preferences = checks.share(level, "level"), Preferences.of(mu, eta, self._attributes)
        ends = np.empty((2, len(self)))
        for rows, normals in beliefs_of(self).each(preferences.contrast):
            ends[:, rows] = normals.interval(level)
        warn_if_too_narrow(self)
        columns = {"net_benefit": preferences.gradient(self.estimates)}
        return pd.DataFrame(columns | {"lower": ends[0], "upper": ends[1]}, self.names)

    def transfer(self, similarity: Any = 0.7) -> "Posterior":
        """The posterior of the effects here, where those differ from the effects that were studied.

        Parameters
        ----------
        similarity : from 0 to 1
            The correlation between the two, across policies of one kind. At 1 nothing changes, and
            at 0 each policy gets its prior. It may be a column's name, or by type or policy.

        Examples
        --------
        >>> import localopt as lo
        >>> posterior = lo.Gaussian().fit(lo.example_menu())
        >>> bool(posterior.transfer(0.5).means["wtp"].std() < posterior.means["wtp"].std())
        True
        """
        step, other = setting(similarity, "similarity", self._attributes, 0, 1), copy.copy(self)
        if (step == 1).all():
            return other
        menu, model = self.menu, model_of(self)
        if menu is None or model is None or self.covariances is None:
            raise LocaloptError(
                f"The {self.rule} estimates have no prior, so nothing says how effects vary from "
                "place to place. Fit a rule that has one, such as lo.Hierarchical()."
            )
        whole = step * (1.0 if self._similarity is None else self._similarity)
        vars(other)["_similarity"] = whole
        if isinstance(model, Ensemble):
            with ONE_BLAS_THREAD:
                found = replace(model, similarity=whole).moments(menu)
            means, covariances, other.factors = found.means, found.covariances, found.factors
        else:
            own = self.estimates[:, None], self.covariances[:, None]
            means, covariances = (x[:, 0] for x in model.transferred(menu, step, *own))
        earlier = tuple(x for x in self.provenance.assumed if not x.startswith(_TRANSFERRED))
        said = (*earlier, f"{_TRANSFERRED} {span(whole)} with those studied.")
        estimated = means, covariances, self.rule
        other._set(self._attributes, replace(self.provenance, assumed=said), *estimated)  # noqa: SLF001
        return other

    def save(self, path: PathLike) -> None:
        """Write the JSON file that ``load_posterior`` reads, the prior included."""
        write_whole(path, posterior_file.encode(self), self.provenance.inputs)

    def _summary(self) -> Summary:
        table = self.means
        notes = [f"The first {min(_SHOWN, len(self))} policies. The full table has all."]
        if self.menu is not None and not np.array_equal(self.menu.estimates, self.estimates):
            table[["raw_wtp", "raw_cost"]] = raw = reported(self.menu)
            moved = np.linalg.norm(np.nan_to_num(raw - self.estimates), axis=1)
            table = table.iloc[np.argsort(-moved, kind="stable"), [2, 3, 0, 1]]
            notes = [
                f"The {min(_SHOWN, len(self))} policies that moved most. The full table has all."
            ]
        if self.log_likelihood is not None:
            notes.append(f"Log-likelihood: {self.log_likelihood:,.2f}")
        if self.solver is not None and self.prior is not None:
            gap = (
                "not proved"
                if self.gap_bound is None
                else f"at most {number(self.gap_bound)} (proved)"
            )
            notes.append(
                f"Prior: {len(self.prior.means)} atoms, by {self.solver}. "
                f"Gap to the best mean log-likelihood: {gap}."
            )
        return Summary(
            f"Estimates for {len(self):,} policies, {self.rule} rule", table.head(_SHOWN), notes
        )


def similarity_of(posterior: Posterior) -> Floats | None:
    return posterior._similarity  # noqa: SLF001


def model_of(posterior: Posterior) -> MixtureModel | Ensemble | None:
    """What gives this posterior from its menu."""
    if posterior.prior is None:
        return None
    return replace(posterior.prior.model, similarity=similarity_of(posterior))


def fitted_by(rule: "localopt.Rule", posterior: Posterior) -> Posterior:
    """With a note of its rule, so that it can be fitted again under a doubt."""
    posterior._fitted_by = rule  # noqa: SLF001
    return posterior


def chances_above(
    posterior: Posterior, preferences: Preferences, level: float, only: int | None = None
) -> Floats:
    """That each policy's true net benefit exceeds the level, or ``only`` one's. NaN if unknown."""
    model, chances = model_of(posterior), np.full(len(posterior), np.nan)
    if isinstance(model, MixtureModel) and posterior.menu is not None:
        return model.probability(posterior.menu, preferences.contrast, level)
    if posterior.covariances is not None:
        for rows, normals in beliefs_of(posterior).each(preferences.contrast, only):
            chances[rows] = normals.above(level)
    return chances


def beliefs_of(posterior: Posterior) -> Beliefs:
    menu, model = posterior.menu, model_of(posterior)
    if posterior.covariances is None:
        raise LocaloptError(
            f"The {posterior.rule} estimates have no covariances, so their uncertainty is unknown."
        )
    if isinstance(model, Ensemble) and menu is not None and posterior.factors is not None:
        return AveragedBeliefs(model, menu, posterior.covariances)
    order = posterior.names.argsort() if menu is None else menu.canonical_order
    return NormalBeliefs(posterior.estimates, posterior.covariances, order)


def caveat_of(posterior: Posterior) -> str | None:
    """What must stand beside any interval or probability from this posterior."""
    if posterior.factors is not None:
        return None
    reason = "takes its fitted prior as known" if posterior.prior else "does not allow for luck"
    return (
        f"Intervals are too narrow, and probabilities too sure: the {posterior.rule} rule {reason}."
        " The hierarchical rule's hold."
    )


def warn_if_too_narrow(posterior: Posterior) -> None:
    if caveat := caveat_of(posterior):
        warn(caveat)


def policies_for_sets(posterior: Posterior, preferences: Preferences, **options: Any) -> Policies:
    if outcome := posterior.provenance.outcome:
        warn_of_default_mu(preferences, outcome)
    return Policies(posterior.policies, (preferences.mu, preferences.eta), **options)
