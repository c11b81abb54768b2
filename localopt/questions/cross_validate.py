"""Choose a rule from the table alone: whose prior best predicts policies it has not seen?"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from localopt.base import checks
from localopt.base.arrays import Floats, Ints, Mask
from localopt.base.briefed import Briefed
from localopt.base.errors import LocaloptError
from localopt.base.formats import number
from localopt.base.messages import collected_warnings, listing, progress_bar, warn
from localopt.base.result import Provenance, Result, Summary
from localopt.evaluation.rules_and_sets import checked_rules, fitted
from localopt.inputs.menu import Menu, require_menu
from localopt.inputs.restating import restated
from localopt.inputs.views import with_errors
from localopt.questions import flags
from localopt.questions.given import Given
from localopt.questions.question import Question
from localopt.shrinkage.hierarchy.ensemble import Ensemble
from localopt.shrinkage.rules.by_type import FEWEST_POLICIES
from localopt.shrinkage.rules.gaussian import Gaussian
from localopt.shrinkage.rules.hierarchical import Hierarchical
from localopt.shrinkage.rules.interface import Rule
from localopt.shrinkage.rules.npmle import NPMLE


def cross_validate(
    menu: Menu, rules: Sequence[Rule] | None = None, folds: int = 10, seed: int = 0
) -> "CrossValidation":
    """Fit each rule without a fold of the policies, and score its prior on that fold.

    Parameters
    ----------
    rules : list of rules, optional
        By default hierarchical, Gaussian and NPMLE. Each must fit a prior, so plug-in cannot.
    folds : int
        Each type is spread evenly over them. With fewer policies, each is a fold.

    Examples
    --------
    >>> import localopt as lo
    >>> rules = [lo.Gaussian(), lo.Gaussian(covariates=["precision"], name="with precision")]
    >>> lo.cross_validate(lo.example_menu(), rules).best
    'with precision'
    """
    chosen = checked_rules((Hierarchical(), Gaussian(), NPMLE()) if rules is None else rules)
    count = min(checks.whole(folds, "folds", 2), len(require_menu(menu)))
    fold_of = _folds(menu, count, np.random.default_rng(checks.whole(seed, "seed", 0)))
    if len(menu) - np.bincount(fold_of).max() < FEWEST_POLICIES:
        raise LocaloptError(
            f"Each fit needs {FEWEST_POLICIES} policies outside its fold, and there are only "
            f"{len(menu)} in all. Use more folds, or the hierarchical rule without this test."
        )
    logs = np.empty((len(menu), len(chosen)))
    with collected_warnings() as heard:
        for fold in progress_bar("Folds", iterable=range(count)):
            if (held_out := fold_of == fold).any():
                training, test = _part(menu, ~held_out), _part(menu, held_out)
                logs[held_out] = np.transpose([_score(rule, training, test) for rule in chosen])
    for message in heard:
        warn(message)
    table = pd.DataFrame(logs, menu.names, [rule.name for rule in chosen])
    return CrossValidation(table[fold_of < count].sort_index(), count, menu.provenance)


def _folds(menu: Menu, count: int, rng: np.random.Generator) -> Ints:
    """A policy alone in its type gets the number ``count``, and is never held out."""
    types, order = menu.types, rng.permutation(menu.canonical_order)
    order = order[np.argsort(types.to_numpy()[order], kind="stable")]
    alone = ~types.duplicated(keep=False).to_numpy()
    if alone.all():
        raise LocaloptError("No two policies share a type, so none can be predicted from others.")
    if alone.any():
        warn(f"{listing(menu.names[alone])}: alone in a type, so not scored.")
    fold_of = np.full(len(menu), count)
    fold_of[order[~alone[order]]] = np.arange((~alone).sum()) % count
    return fold_of


def _part(menu: Menu, rows: Mask) -> Menu:
    return restated(menu, menu.estimates[rows], menu.covariances[rows], menu.attributes[rows])


def _score(rule: Rule, training: Menu, test: Menu) -> Floats:
    if (prior := fitted(rule, training).prior) is None:
        raise LocaloptError(
            f"The {rule.name} rule fits no prior, so it predicts nothing of other policies. "
            "Use lo.compare to test it."
        )
    if not isinstance(prior.model, Ensemble):
        test = with_errors(test, "absolute")
    return prior.model.moments(test).log_likelihoods


class CrossValidation(Result, Briefed):
    """The result of ``cross_validate``.

    Attributes
    ----------
    best : str
        The rule with the highest held-out log-likelihood.
    by_policy : DataFrame
        Each policy's held-out log-likelihood, with a column for each rule.

    Examples
    --------
    >>> import localopt as lo
    >>> lo.cross_validate(lo.example_menu(), [lo.Gaussian()], folds=3).by_policy.shape
    (120, 1)
    """

    def __init__(self, by_policy: pd.DataFrame, folds: int, provenance: Provenance) -> None:
        self.by_policy, self._folds, self.provenance = by_policy, folds, provenance
        self.best = str(by_policy.sum().idxmax())

    def to_frame(self) -> pd.DataFrame:
        """Columns: rule, log_likelihood, and its shortfall from the best; each with its error."""
        logs = self.by_policy
        columns: dict[str, pd.Series] = {}
        for name, terms in (("log_likelihood", logs), ("shortfall", logs.rsub(logs[self.best], 0))):
            columns |= {name: terms.sum(), f"{name}_se": terms.std() * len(logs) ** 0.5}
        return pd.DataFrame(columns).rename_axis("rule").reset_index()

    def _summary(self) -> Summary:
        table, logs = self.to_frame(), self.by_policy
        notes = [f"Higher is better. The {self.best} rule predicts unseen policies best."]
        for row in table[table["rule"] != self.best].itertuples():
            behind = logs[self.best] - logs[row.rule]
            if behind.max() > max(row.shortfall / 2, 10):
                notes.append(
                    f"{row.rule} loses {number(behind.max())} on {behind.idxmax()!r} alone."
                )
            elif row.shortfall < 2 * row.shortfall_se:
                notes.append(f"{row.rule} is within two errors of it, so that is not clear.")
        return Summary(f"Cross-validation in {self._folds} folds", table, notes)


def _run(given: Given) -> CrossValidation:
    rules = given.rules(given.options.rule or [name for name in flags.RULES if name != "plug-in"])
    return cross_validate(given.menu(), rules, given.options.folds, given.options.seed)


_RULES = flags.Flag("--rule", "default: all but plug-in", choices=flags.RULES, **flags.SEVERAL)
_FLAGS = (_RULES, flags.count("--folds", 10))
QUESTION = Question(CrossValidation, None, _run, _FLAGS, "cross_validation")
