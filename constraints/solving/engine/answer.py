"""A checked answer."""

from dataclasses import dataclass

from constraints.base.arrays import Floats
from constraints.solving.engine.scaling import ScaledForm
from constraints.solving.engine.solvers import Solution


@dataclass(frozen=True)
class Answer:
    """A maximiser.

    Attributes
    ----------
    x : array, optional
        Every column of the form that it came from, in the user's units.
    solved : (ScaledForm, Solution), optional
        What shadow prices are read from.
    ceiling : float, optional
        Set if the search stopped short: the most that any point could be worth.
    doubt : str, optional
        Set if the tie-break could not be finished: why.
    loss : float
        What the objective takes from gradient'direction, through other columns than the change.
    """

    direction: Floats
    tied: bool = False
    x: Floats | None = None
    solved: tuple[ScaledForm, Solution] | None = None
    ceiling: float | None = None
    doubt: str | None = None
    loss: float = 0.0

    def value(self, gradient: Floats) -> float:
        return float(gradient @ self.direction) - self.loss
