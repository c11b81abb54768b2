"""Full Bayes: average over the priors that the table leaves plausible."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace

from localopt.base import checks
from localopt.base.errors import LocaloptError
from localopt.base.messages import warn
from localopt.base.process import ONE_BLAS_THREAD
from localopt.inputs.menu import Menu
from localopt.shrinkage.hierarchy.chains import sample
from localopt.shrinkage.hierarchy.coding import Coding
from localopt.shrinkage.hierarchy.ensemble import Ensemble, fingerprints
from localopt.shrinkage.hierarchy.problem import order_of
from localopt.shrinkage.location_scale import PRECISION
from localopt.shrinkage.posterior import Posterior, fitted_by
from localopt.shrinkage.priors import AveragedPrior
from localopt.shrinkage.rules.by_type import require_enough, warn_of_many_covariates
from localopt.shrinkage.rules.interface import Rule

_EXTENSIONS = 2
_LARGE = 20_000  # beyond this many policies, a run is extended only once


@dataclass(frozen=True)
class Hierarchical:
    """Shrink toward a flexible prior, allowing for how little is known of that prior.

    Its intervals and probabilities hold, where those of the other rules are too narrow.

    Parameters
    ----------
    covariates : sequence of str
        Columns, of numbers or of categories, that the prior depends on. "precision" is built in.
    seed : int
    effort : float
        Multiplies the length of the run. Below 1 it is a rough fit, and is not checked.
    name : str
        What tables call the rule.
    precision_in_mean : bool
        Let noisier studies have other true values on average, and not only more varied ones. A
        table cannot tell that from selective publication, and a worse study may then earn more.

    Examples
    --------
    >>> import localopt as lo
    >>> posterior = lo.Hierarchical().fit(lo.example_menu())
    >>> list(posterior.intervals().columns)
    ['net_benefit', 'lower', 'upper']
    """

    covariates: Sequence[str] = (PRECISION,)
    seed: int = 0
    _: KW_ONLY
    effort: float = 1.0
    name: str = "hierarchical"
    precision_in_mean: bool = False

    def __post_init__(self) -> None:
        covariates = tuple(dict.fromkeys(checks.names(self.covariates, "covariates")))
        object.__setattr__(self, "covariates", covariates)
        if not isinstance(self.precision_in_mean, bool):
            raise LocaloptError("precision_in_mean must be True or False.")
        if self.precision_in_mean and PRECISION not in covariates:
            object.__setattr__(self, "covariates", (PRECISION, *covariates))
        checks.whole(self.seed, "seed", 0)
        checks.real(self.effort, "effort", 0, strict=True)

    def fit(self, menu: Menu) -> Posterior:
        require_enough(menu)
        coding = Coding.of(menu, self.covariates, self.precision_in_mean)
        numeric = sum(name != PRECISION for name in coding.numeric)
        warn_of_many_covariates(menu, numeric, sum(map(len, coding.categories.values())))
        rows, is_checked = coding.rows(menu), self.effort >= 1
        order = order_of(rows, menu.names.argsort().argsort())
        posed = coding, rows.take(order), coding.levels(menu)[:, order]
        extensions = is_checked * (_EXTENSIONS if len(menu) <= _LARGE else 1)
        with ONE_BLAS_THREAD:
            run = sample(*posed, self.seed, self.effort, extensions)
            ensemble = Ensemble(run.draws, coding, frozenset(fingerprints(menu)))
            posterior = fitted_by(self, AveragedPrior(ensemble, self.name, menu).score(menu))
        if is_checked and not run.converged:
            warn(
                f"The hierarchical rule's chains still disagree after {run.sweeps:,} sweeps, so "
                f"its means may be out by {run.error:.2f} of a standard deviation, or more. Raise "
                "effort=, and see whether another seed gives the same plan."
            )
        return posterior


def hurried(rule: Rule, effort: float) -> Rule:
    """With a shorter run, if it is this rule and the user did not set its length."""
    if isinstance(rule, Hierarchical) and rule.effort == 1:
        return replace(rule, effort=effort)
    return rule
