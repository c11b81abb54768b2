"""Figures. Each takes a result and, optionally, matplotlib axes, and returns the axes.

Each question draws its own, with `style`, and this package gives it a name.

In: results.
Out: matplotlib axes.
Imports: evaluation and every stage below.
"""

from typing import TYPE_CHECKING, Any

from localopt.base.registry import homes, lazy_names, questions

_HOMES = {
    "plots.decisions": "changes constraint_costs moves plane",
    "plots.estimates": "intervals prior shrinkage",
}
_FIGURES = {q.figure: lambda q=q: q.load().figure for q in questions() if q.figure}

if TYPE_CHECKING:

    def __getattr__(name: str) -> Any: ...
else:
    __all__, __getattr__, __dir__ = lazy_names(globals(), homes(_HOMES) | _FIGURES)
