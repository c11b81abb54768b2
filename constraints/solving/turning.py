"""Where the best plan turns, as one number in the objective is raised.

The best value is convex in that number. Each plan gives a line beneath it, which touches it where
that plan is best.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

_CLOSE = 1e-7  # of the scale: a narrower bracket is the answer
_MOST_SOLVES = 80


class Line(NamedTuple):
    """A plan's value when the number is 0, and how fast that rises with it."""

    value: float
    slope: float


def turning(
    best_at: Callable[[float], Line],
    has_turned: Callable[[Line], bool],
    first: Line,
    last: Line,
    scale: float,
) -> float:
    """The least number, from 0 up, at which the best plan has turned. It may be infinite.

    ``first`` is the best at 0, and ``last`` any plan that has turned. Where plans are corners, the
    lines cross at the answer. Where they move smoothly, or differ by too little in value, the
    secant through their slopes finds it.
    """
    low, high, lines, nudge = 0.0, math.inf, [first, last], _CLOSE * scale
    moving = [(0.0, first.slope)] * bool(first.slope)
    for solve in range(_MOST_SOLVES):
        guess = (lines[0].value - lines[1].value) / (lines[1].slope - lines[0].slope)
        close = _CLOSE * max(scale, low)
        if high - low <= 2.5 * close:
            return min(max(guess, low), high)
        if solve % 2 and len(moving) > 1 and moving[-1][1] != moving[-2][1]:
            (a, slope_a), (b, slope_b) = moving[-2:]
            secant = b - slope_b * (b - a) / (slope_b - slope_a)
            guess = secant if low - close < secant < high + close else guess
        if high - low <= 2 * nudge or (solve > 12 and solve % 3 == 0):
            guess = min((low + high) / 2, 4 * low + scale)
        elif not low + nudge < guess < high - nudge:
            # Step just past it, and further each time that the solver does not feel the step.
            guess, nudge = (
                min(max(guess, low + nudge), high - nudge),
                1.5 * nudge if solve < 6 else 4 * nudge,
            )
        line = best_at(guess)
        if has_turned(line):
            high, lines[1] = guess, line
        else:
            low, lines[0] = guess, line
        moving += [(guess, line.slope)] * bool(line.slope)
    return (low + high) / 2
