"""The flaws that a user says the studies have, and the estimates once those are allowed for."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from constraints.bridge import Policies
from localopt.base import checks, symmetric
from localopt.base.arrays import Floats
from localopt.base.errors import LocaloptError
from localopt.base.messages import listing
from localopt.inputs.publication import selected_likelihood

_UNKNOWN = 1e4  # an error this many times a column's typical estimate
_MOST_RATIO = 1e9


def setting(
    given: Any, what: str, attributes: pd.DataFrame, least: float, most: float = np.inf
) -> Floats:
    """One number for each policy, from any of the forms that eta takes."""
    with checks.outside_a_set(f"{what}: "):
        values = Policies(attributes).values(given, "value")
    if (bad := (values < least) | (values > most)).any():
        span = f"at least {least:g}" if most == np.inf else f"from {least:g} to {most:g}"
        whose = f" for {listing(attributes.index[bad])}" * (not bad.all())
        raise LocaloptError(f"{what} must be {span}, not {values[bad][0]:g}{whose}.")
    return values


def span(values: Floats) -> str:
    low, high = values.min(), values.max()
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


@dataclass(frozen=True)
class Flaws:
    """The arguments of ``Menu.adjust``, for each study. ``z`` is NaN where it states none."""

    publication: Floats
    sides: Floats
    cutoff: Floats
    inflate: Floats
    z: Floats

    @classmethod
    def of(
        cls, studies: pd.DataFrame, programs: pd.DataFrame, program_of: Any, z: Any, **given: Any
    ) -> "Flaws":
        """A setting may be by program or by study. Without pooling, those are the same."""

        def each(what: str, *ends: float) -> Floats:
            try:
                return np.asarray(setting(given[what], what, programs, *ends)[program_of])
            except LocaloptError:
                if studies is programs:
                    raise
                return setting(given[what], what, studies, *ends)

        if not np.isin(sides := each("sides", 1, 2), (1, 2)).all():
            raise LocaloptError("sides must be 1 or 2.")
        with checks.outside_a_set("z: "):
            stated = (
                np.full(len(studies), np.nan) if z is None else Policies(studies).spread(z, "z")
            )
        if np.isinf(stated).any():
            raise LocaloptError(f"z is infinite for {listing(studies.index[np.isinf(stated)])}.")
        ratio = each("publication", 1, _MOST_RATIO)
        return cls(ratio, sides, each("cutoff", 0), each("inflate", 1, _MOST_RATIO), stated)

    @property
    def sentences(self) -> list[str]:
        said = []
        if (is_selected := self.publication > 1).any():
            sides = set(self.sides[is_selected])
            kind = {1: "good news", 2: "results of either sign"}[max(sides)]
            kind = kind if len(sides) == 1 else "results"
            own = ", by the studies' own statistics" * bool(np.isfinite(self.z).any())
            said.append(
                f"Corrected for publication: significant {kind} (z past "
                f"{span(self.cutoff[is_selected])}{own}) taken as {span(self.publication)} times "
                "as likely to appear."
            )
        if (self.inflate > 1).any():
            said.append(f"Standard errors taken as {span(self.inflate)} times those stated.")
        return said

    def corrected(
        self, estimates: Floats, covariances: Floats, contrast: Floats, surplus: Floats
    ) -> tuple[Floats, Floats]:
        """``surplus`` is what a study tests against zero, and moves with ``contrast``."""
        typical = np.maximum(np.median(np.abs(estimates), axis=0), 1.0)
        is_known = symmetric.diagonal(covariances) < (_UNKNOWN * typical) ** 2
        covariances = covariances * symmetric.outer(np.where(is_known, self.inflate[:, None], 1.0))
        sds = np.sqrt(symmetric.variance_along(contrast, covariances))
        rows = (self.publication > 1) & (sds > 0) & (is_known | (contrast == 0)).all(axis=1)
        # Editors saw the stated errors, so in true ones both z and the cutoff are smaller.
        inflate, stated = self.inflate[rows], self.z[rows]
        z = np.where(np.isnan(stated), surplus[rows] / sds[rows], stated / inflate)
        shifts, variances = selected_likelihood(
            z, self.publication[rows], self.sides[rows], self.cutoff[rows] / inflate
        )
        along, estimates = (
            symmetric.apply(covariances, contrast)[rows] / sds[rows, None],
            +estimates,
        )
        estimates[rows] += shifts[:, None] * along
        covariances[rows] += (variances - 1)[:, None, None] * symmetric.outer(along)
        return estimates, covariances


def net_benefit_tested(estimates: Floats, counts_outcomes: bool) -> tuple[Floats, Floats]:
    """The contrast, and its value. Outcomes are not money, so they are tested against zero."""
    contrast = np.array([1.0, 0.0 if counts_outcomes else -1.0])
    return np.tile(contrast, (len(estimates), 1)), estimates @ contrast


def ratio_tested(logs: Floats, counts_outcomes: bool) -> tuple[Floats, Floats]:
    """In logs that is log(WTP / cost). An outcome is 1 over its error in logs from zero."""
    is_priced = (logs[:, 1] > 0) & (not counts_outcomes)
    cost = np.where(is_priced, logs[:, 1], 1.0)
    contrast = np.column_stack([np.ones(len(logs)), np.where(is_priced, -1 / cost, 0.0)])
    return contrast, np.where(is_priced, logs[:, 0] - np.log(cost), 1.0)
