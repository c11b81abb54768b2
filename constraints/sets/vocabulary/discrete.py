"""Either-or limits. They are not convex, and are solved exactly."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd

from constraints.base.errors import ConstraintError, listing
from constraints.base.names import aligned
from constraints.base.policies import Policies
from constraints.base.selection import select
from constraints.compiling.outline import Outline, any_of
from constraints.compiling.switches import CountLimit, SizeFloor
from constraints.sets.vocabulary.base import Named, PerPolicy, Selection, require_number


@dataclass(frozen=True, eq=False, repr=False)
class AtMost(Named):
    """At most ``count`` of the selected policies change."""

    count: int
    _: KW_ONLY
    where: Selection = None

    def _check(self) -> None:
        require_number(self.count, "count", least=0)
        if self.count != int(self.count):
            raise ConstraintError("count must be a whole number.")

    def _spell_out(self, policies: Policies) -> Outline:
        columns = np.flatnonzero(select(policies, self.where))
        return self._one_limit(switching=CountLimit(columns, self.count) if len(columns) else None)


@dataclass(frozen=True, eq=False, repr=False)
class MinimumChange(Named):
    """v_j = 0 or |v_j| >= size_j, for each selected policy."""

    size: PerPolicy
    _: KW_ONLY
    where: Selection = None

    def _spell_out(self, policies: Policies) -> Outline:
        mask = select(policies, self.where)
        least = policies.values(self.size, "size", mask)
        if (least < 0).any():
            raise ConstraintError(
                f"The size is negative for {listing(policies.names[mask][least < 0])}."
            )
        return self._one_limit(
            switching=SizeFloor(np.flatnonzero(mask), least) if mask.any() else None
        )


@dataclass(frozen=True, eq=False, repr=False)
class Packages(Named):
    """Over the selected policies, v is exactly one of the named packages.

    Each package gives changes by policy name, and leaves the other selected policies at zero.
    An empty package stands for no change.
    """

    packages: Mapping[str, Mapping[str, float] | pd.Series]
    _: KW_ONLY
    where: Selection = None

    def _check(self) -> None:
        if not isinstance(self.packages, Mapping) or not self.packages:
            raise ConstraintError("Give one or more packages, as {name: {policy: change}}.")

    def _spell_out(self, policies: Policies) -> Outline:
        policies.require_fixed_rows()
        mask, options = select(policies, self.where), []
        for name, package in self.packages.items():
            changes = aligned(policies.names, package, fill=0.0)
            if (wrong := ~np.isfinite(changes) | (~mask & (changes != 0))).any():
                raise ConstraintError(
                    f"In the package {name!r}, the change for {listing(policies.names[wrong])} "
                    "is not a finite number or is outside where=."
                )
            fixed = [policies.variable[np.flatnonzero(mask)] == changes[mask]]
            options.append(self._one_limit(build=fixed.copy).chosen_as(str(name)))
        return any_of(options)
