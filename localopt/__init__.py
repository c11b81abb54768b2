"""Choose policy changes from noisy evidence.

The names in ``__all__`` are the public interface. The modules behind them may change.
They are imported when first used, so that the command's help needs no numerical library.
"""

import importlib
import importlib.util
from importlib.machinery import PathFinder
from typing import TYPE_CHECKING

from localopt.base.registry import Listed, homes, imported, lazy_names

if TYPE_CHECKING:  # type checkers cannot read the lists below
    from localopt import plots as plots
    from localopt.base.errors import (
        FitError as FitError,
        LocaloptError as LocaloptError,
        LocaloptWarning as LocaloptWarning,
        SavedFileError as SavedFileError,
        TableError as TableError,
    )
    from localopt.base.result import export as export
    from localopt.evaluation.bootstrap import compare as compare
    from localopt.evaluation.comparison import Comparison as Comparison
    from localopt.evaluation.simulation import simulate as simulate
    from localopt.evaluation.simulation_result import Study as Study
    from localopt.inputs.example import (
        example_menu as example_menu,
        example_studies as example_studies,
    )
    from localopt.inputs.menu import Menu as Menu
    from localopt.inputs.reading import read_menu as read_menu
    from localopt.meeting.exploring import explore as explore
    from localopt.planning.decision import Decision as Decision, decide as decide
    from localopt.questions.alternatives import Alternatives as Alternatives
    from localopt.questions.assess import Assessment as Assessment, assess as assess
    from localopt.questions.cross_validate import (
        CrossValidation as CrossValidation,
        cross_validate as cross_validate,
    )
    from localopt.questions.difference import Difference as Difference, difference as difference
    from localopt.questions.frontier import Frontier as Frontier
    from localopt.questions.hedge import Hedge as Hedge, hedge as hedge
    from localopt.questions.ranges import Ranges as Ranges
    from localopt.questions.relax import Relaxation as Relaxation, relax as relax
    from localopt.questions.stress import Stress as Stress, stress as stress
    from localopt.questions.sweep import Sweep as Sweep, sweep as sweep
    from localopt.questions.value_of_study import (
        StudyValues as StudyValues,
        value_of_study as value_of_study,
    )
    from localopt.questions.why import Why as Why
    from localopt.shrinkage.loading import load_posterior as load_posterior
    from localopt.shrinkage.posterior import Posterior as Posterior
    from localopt.shrinkage.priors import Prior as Prior
    from localopt.shrinkage.rules.gaussian import Gaussian as Gaussian
    from localopt.shrinkage.rules.hierarchical import Hierarchical as Hierarchical
    from localopt.shrinkage.rules.interface import PlugIn as PlugIn, Rule as Rule
    from localopt.shrinkage.rules.npmle import NPMLE as NPMLE
    from localopt.version import __version__ as __version__

# Each is a file in localopt/questions. docs/code-map.md has the recipe for adding one.
_QUESTIONS = (
    Listed("fit", "Posterior", "",
           "shrink a table's estimates; -o FILE.json saves them for a planner"),
    Listed("decide", "Decision decide", "",
           "find the best spending change, from a table or a saved posterior"),
    Listed("frontier", "Frontier", "frontier"),
    Listed("sweep", "Sweep sweep", "sweep"),
    Listed("assess", "Assessment assess", "assessment",
           "judge a proposed plan: its worth, its cost, the limits it breaks"),
    Listed("hedge", "Hedge hedge", "hedge",
           "find the plan of least regret over several values of mu and eta"),
    Listed("stress", "Stress stress", "stress",
           "see whether the best plan survives doubts about the evidence"),
    Listed("why", "Why", "why",
           "say why one policy is raised or cut, and what sparing it would cost"),
    Listed("ranges", "Ranges", "ranges",
           "show which changes are essential, and which are free to trade"),
    Listed("simplest", "", "",
           "find the smallest plan that is nearly as good as the best"),
    Listed("alternatives", "Alternatives", "alternatives",
           "find other plans that are nearly as good as the best"),
    Listed("rounded", "", "",
           "find the best plan in whole steps"),
    Listed("relax", "Relaxation relax", "relaxation",
           "find the least that must give, where limits conflict"),
    Listed("difference", "Difference difference", "difference",
           "show what has moved since an earlier plan, table or set"),
    Listed("value_of_study", "StudyValues value_of_study", "value_of_study",
           "rank policies by what one more study of each would add"),
    Listed("cross_validate", "CrossValidation cross_validate", "",
           "choose a rule by how well it predicts unseen policies"),
    Listed("compare", "Comparison compare", "comparison",
           "estimate each rule's welfare on held-out data"),
    Listed("simulate", "Study simulate", "simulation",
           "measure each rule against an oracle, on menus like this one"),
)  # fmt: skip
_HOMES = {
    "base.errors": "FitError LocaloptError LocaloptWarning SavedFileError TableError",
    "base.result": "export",
    "inputs.example": "example_menu example_studies",
    "inputs.menu": "Menu",
    "inputs.reading": "read_menu",
    "meeting.exploring": "explore",
    "shrinkage.loading": "load_posterior",
    "shrinkage.priors": "Prior",
    "shrinkage.rules.gaussian": "Gaussian",
    "shrinkage.rules.hierarchical": "Hierarchical",
    "shrinkage.rules.interface": "PlugIn Rule",
    "shrinkage.rules.npmle": "NPMLE",
    "version": "__version__",
} | {each.module: each.names for each in _QUESTIONS}

if not TYPE_CHECKING:  # type checkers would otherwise accept any misspelt name
    __all__, __getattr__, __dir__ = lazy_names(
        globals(), homes(_HOMES) | {"plots": lambda: imported("plots")}
    )


def _refuse_a_hidden_constraints_package() -> None:
    spec = importlib.util.find_spec("constraints")
    folders = (spec and spec.submodule_search_locations) or []
    if spec and spec.origin and not PathFinder.find_spec("constraints.bridge", folders):
        raise ImportError(
            f"{spec.origin} hides the `constraints` package that comes with localopt. Rename it."
        )


_refuse_a_hidden_constraints_package()
