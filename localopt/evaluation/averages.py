"""What both instruments' results share: averages over draws, some of which may have failed."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from localopt.base.arrays import Floats
from localopt.base.errors import FitError
from localopt.base.messages import warn
from localopt.base.result import Provenance, Result
from localopt.evaluation.tally import Tally


def mean_and_error(values: Floats) -> tuple[Floats, Floats]:
    """Over the first axis, leaving out NaN; flattened."""
    frame = pd.DataFrame(values.reshape(len(values), -1))
    return frame.mean().to_numpy(), frame.sem().to_numpy()


class Outcome(Result):
    """``levels`` name the axes of each draw's row, but for the last."""

    _width = 0  # the least number of figures in a row

    def __init__(
        self, tally: Tally, levels: Mapping[str, Sequence[Any]], provenance: Provenance
    ) -> None:
        self._rows, self.levels = tally.joined(self._width), dict(levels)
        self._failures, self.provenance = tally.failures, provenance
        self._failed = np.isnan(self._rows[..., 0]).sum(axis=0).ravel()
        if self._failures:
            first = "The first, for the rule {rule!r}: {error}".format_map(self._failures[0])
            if (self._failed == len(self._rows)).all():
                raise FitError(f"Every draw failed. {first}")
            warn(f"{self.failure_notes()[0]} {first}")

    def failures(self) -> pd.DataFrame:
        """A row for each fit or solve that failed, with its error. Empty if none did."""
        return pd.DataFrame(list(self._failures), columns=["draw", *self.levels, "error"])

    def _table(self, **columns: Floats) -> pd.DataFrame:
        index = pd.MultiIndex.from_product(list(self.levels.values()), names=list(self.levels))
        table = pd.DataFrame(columns, index).reset_index()
        return table.assign(failed_draws=self._failed) if self._failures else table

    def failure_notes(self) -> list[str]:
        draws = len({failure["draw"] for failure in self._failures})
        note = (
            f"A fit or a solve failed in {draws:,} of {len(self._rows):,} draws. Averages cover "
            "only those that succeeded, and may be biased: see failed_draws."
        )
        return [note] if draws else []
