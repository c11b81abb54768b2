"""Choose policy changes from noisy evidence.

The names in ``__all__`` are the public interface. The modules behind them may change.
They are imported when first used, so that the command's help needs no numerical library.
"""

import importlib
import importlib.util
from importlib.machinery import PathFinder
from typing import TYPE_CHECKING

from localopt.base.briefing import Briefed
from localopt.base.errors import (
    FitError,
    LocaloptError,
    LocaloptWarning,
    SavedFileError,
    TableError,
)
from localopt.version import __version__

if TYPE_CHECKING:
    from localopt import plots
    from localopt.base.result import export
    from localopt.evaluation.bootstrap import compare
    from localopt.evaluation.comparison import Comparison
    from localopt.evaluation.cross_validation import CrossValidation, cross_validate
    from localopt.evaluation.simulation import simulate
    from localopt.evaluation.study import Study
    from localopt.inputs.example import example_menu, example_studies
    from localopt.inputs.menu import Menu
    from localopt.inputs.reading import read_menu
    from localopt.planning.assessment import Assessment, assess
    from localopt.planning.decision import Decision, decide
    from localopt.planning.frontier import Frontier
    from localopt.planning.hedging import Hedge, hedge
    from localopt.planning.studies import StudyValues, value_of_study
    from localopt.planning.sweep import Sweep, sweep
    from localopt.shrinkage.loading import load_posterior
    from localopt.shrinkage.posterior import Posterior, Prior
    from localopt.shrinkage.rules.gaussian import Gaussian
    from localopt.shrinkage.rules.hierarchical import Hierarchical
    from localopt.shrinkage.rules.interface import PlugIn, Rule
    from localopt.shrinkage.rules.npmle import NPMLE

__all__ = [
    "NPMLE",
    "Assessment",
    "Comparison",
    "CrossValidation",
    "Decision",
    "FitError",
    "Frontier",
    "Gaussian",
    "Hedge",
    "Hierarchical",
    "LocaloptError",
    "LocaloptWarning",
    "Menu",
    "PlugIn",
    "Posterior",
    "Prior",
    "Rule",
    "SavedFileError",
    "Study",
    "StudyValues",
    "Sweep",
    "TableError",
    "__version__",
    "assess",
    "compare",
    "cross_validate",
    "decide",
    "example_menu",
    "example_studies",
    "export",
    "hedge",
    "load_posterior",
    "plots",
    "read_menu",
    "simulate",
    "sweep",
    "value_of_study",
]

_HOMES = {
    "planning.assessment": ("Assessment", "assess"),
    "planning.hedging": ("Hedge", "hedge"),
    "planning.studies": ("StudyValues", "value_of_study"),
    "planning.decision": ("Decision", "decide"),
    "evaluation.bootstrap": ("compare",),
    "evaluation.comparison": ("Comparison",),
    "evaluation.cross_validation": ("CrossValidation", "cross_validate"),
    "shrinkage.rules.hierarchical": ("Hierarchical",),
    "evaluation.simulation": ("simulate",),
    "evaluation.study": ("Study",),
    "inputs.example": ("example_menu", "example_studies"),
    "planning.frontier": ("Frontier",),
    "inputs.reading": ("read_menu",),
    "shrinkage.loading": ("load_posterior",),
    "inputs.menu": ("Menu",),
    "planning.sweep": ("Sweep", "sweep"),
    "base.result": ("export",),
    "shrinkage.posterior": ("Posterior", "Prior"),
    "shrinkage.rules.gaussian": ("Gaussian",),
    "shrinkage.rules.interface": ("PlugIn", "Rule"),
    "shrinkage.rules.npmle": ("NPMLE",),
}

if not TYPE_CHECKING:  # type checkers would otherwise accept any misspelt name

    def __getattr__(name: str) -> object:
        if name == "plots":
            return importlib.import_module("localopt.plots")
        for module, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(importlib.import_module(f"localopt.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module 'localopt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__


def _refuse_a_hidden_constraints_package() -> None:
    spec = importlib.util.find_spec("constraints")
    folders = (spec and spec.submodule_search_locations) or []
    if spec and spec.origin and not PathFinder.find_spec("constraints.bridge", folders):
        raise ImportError(
            f"{spec.origin} hides the `constraints` package that comes with localopt. Rename it."
        )


def _write_page(*arguments: object, **options: object) -> None:
    importlib.import_module("localopt.report.page").write(*arguments, **options)


Briefed.page_writer = _write_page
_refuse_a_hidden_constraints_package()
