"""What replanning gains when one policy's net benefit moves and nothing else does.

That gain is convex in the move, and its slope is how far the best plan shifts that policy. So a few
solves bracket it, between their tangents and their chords.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from localopt.base.arrays import Floats
from localopt.shrinkage.normals import Normals

_MOST_SOLVES = 14
_BRACKET_WANTED = 0.02  # of the value; the estimate lies well inside the bracket
_NEGLIGIBLE_TAIL = 1e-7
_PIECES = 12  # straight ones that stand for each bend


@dataclass(frozen=True)
class Response:
    """At each of some ``moves``, in order, the gain and its slope."""

    moves: Floats
    gains: Floats
    slopes: Floats

    @classmethod
    def trace(
        cls, at: Callable[[float], tuple[float, float]], spreads: Sequence[Normals]
    ) -> "Response":
        """Solve where it matters most to these distributions of the move, the widest first."""
        reach = spreads[0].interval(1 - _NEGLIGIBLE_TAIL)
        known = {0.0: (0.0, 0.0)} | {float(end[0]): at(end[0]) for end in reach if end[0]}
        while True:
            moves = np.array(sorted(known))
            response = cls(moves, *np.transpose([known[move] for move in moves]))
            if len(moves) == 1 or len(known) > _MOST_SOLVES:
                return response
            brackets = np.array([response.brackets(spread) for spread in spreads])
            values = np.array([response.mean(spread) for spread in spreads])
            shares = brackets / np.maximum(values, _NEGLIGIBLE_TAIL * values[0] + 1e-300)[:, None]
            corner = response.corners()[shares.max(axis=0).argmax()]
            if shares.sum(axis=1).max() <= _BRACKET_WANTED or corner in known:
                return response
            known[float(corner)] = at(corner)

    def corners(self) -> Floats:
        """Where neighbouring tangents cross, which is exactly at a kink if there is only one."""
        widths, turns = np.diff(self.moves), np.diff(self.slopes)
        chords = np.diff(self.gains) / widths
        share = np.divide(
            self.slopes[1:] - chords, turns, out=np.full(len(turns), 0.5), where=turns > 0
        )
        return np.asarray(self.moves[:-1] + widths * share.clip(0, 1))

    def brackets(self, spread: Normals) -> Floats:
        """Between each pair of moves, the mean of the chord less that of the tangents."""
        turns, corners = np.diff(self.slopes).clip(0), self.corners()
        left = (self.moves[1:] - corners) / np.diff(self.moves)
        ends, middles = spread.beyond(self.moves), spread.beyond(corners)
        return np.asarray((turns * (left * ends[:-1] + (1 - left) * ends[1:] - middles)).clip(0))

    def mean(self, spread: Normals) -> float:
        """Of a convex quadratic spline through the solves, taken as straight beyond them."""
        if len(self.moves) == 1:
            return 0.0
        corners, chords = self.corners(), np.diff(self.gains) / np.diff(self.moves)
        knots = np.append(np.column_stack([self.moves[:-1], corners]), self.moves[-1])
        middle = chords.clip(self.slopes[:-1], np.maximum(self.slopes[:-1], self.slopes[1:]))
        slopes = np.append(np.column_stack([self.slopes[:-1], middle]), self.slopes[-1])
        hinges = knots[:-1, None] + np.diff(knots)[:, None] * (np.arange(_PIECES) + 0.5) / _PIECES
        # The move averages zero, so the mean of the part below a hinge follows from that above.
        means = spread.beyond(hinges.ravel()) + np.minimum(hinges.ravel(), 0.0)
        return float(np.diff(slopes).clip(0).repeat(_PIECES) @ means.clip(0) / _PIECES)
