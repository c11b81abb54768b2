"""A lone ball or box needs no solver."""

import numpy as np

from constraints.base.arrays import Floats
from constraints.compiling.shapes import BallShape, BoxShape, Shape
from constraints.solving.checking.check import allowance
from constraints.solving.checking.duality import dual_norm
from constraints.solving.checking.written import WrittenSet
from constraints.solving.engine.answer import Answer
from constraints.solving.engine.ties import indifference
from constraints.solving.engine.tolerances import TIE


def by_closed_form(shape: Shape, written: WrittenSet, gradient: Floats) -> Answer | None:
    """None if the answer fails the check."""
    if isinstance(shape, BoxShape):
        answer = _in_box(shape, _without_dust(gradient, shape.upper - shape.lower))
        ceiling = np.maximum(gradient * shape.lower, gradient * shape.upper).sum()
    else:
        answer = _in_ball(shape, _without_dust(gradient, shape.reach))
        ceiling = dual_norm(gradient * shape.reach, shape.p)
    is_best = abs(ceiling - gradient @ answer.direction) <= allowance(gradient, answer.direction)
    return answer if is_best and not written.first_broken(answer.direction) else None


def _in_box(box: BoxShape, gradient: Floats) -> Answer:
    at_rest = np.clip(0.0, box.lower, box.upper)
    direction = np.where(gradient > 0, box.upper, np.where(gradient < 0, box.lower, at_rest))
    return Answer(direction + 0.0, bool(((gradient == 0) & (box.lower < box.upper)).any()))


def _in_ball(ball: BallShape, gradient: Floats) -> Answer:
    if not gradient.any():
        return Answer(np.zeros(len(gradient)), tied=True)
    gain = np.abs(gradient) * ball.reach
    gain = gain / gain.max()
    if ball.p == 1:
        best = gain >= 1 - TIE
        shares = best * (ball.reach[best].min() / ball.reach) ** 2
        direction, tied = shares / shares.sum(), bool(best.sum() > 1)
    else:
        powers = gain ** (1 / (ball.p - 1))
        direction, tied = powers / (gain @ powers) ** (1 / ball.p), False
    return Answer(np.sign(gradient) * ball.reach * direction + 0.0, tied)


def _without_dust(gradient: Floats, reach: Floats) -> Floats:
    return np.where(np.abs(gradient) <= indifference(gradient, reach), 0.0, gradient)
