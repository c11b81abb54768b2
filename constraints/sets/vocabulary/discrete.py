"""Either-or limits. They are not convex, and are solved exactly."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd

from constraints.base.errors import ConstraintError, listing
from constraints.base.grouping import flattened, groups
from constraints.base.names import aligned
from constraints.base.policies import Policies
from constraints.base.selection import select
from constraints.compiling.outline import Measure, Outline, any_of
from constraints.compiling.switches import CountLimit, SizeFloor
from constraints.sets.vocabulary.named import (
    Named,
    PerGroup,
    PerPolicy,
    Selection,
    Within,
    require_limits,
)


@dataclass(frozen=True, eq=False, repr=False)
class AtMost(Named):
    """At most ``count`` of the selected policies change; with ``within``, in each group.

    Examples
    --------
    >>> from constraints import AtMost, Box
    >>> (Box(-1, 1) & AtMost(1)).maximize([2, -3, 1]).direction.tolist()
    [0.0, -1.0, 0.0]
    """

    count: PerGroup
    _: KW_ONLY
    where: Selection = None
    within: Within = None

    def _check(self) -> None:
        require_limits(self.count, "count", self.within, least=0)
        if any(count != int(count) for _, count in flattened(self.count)):
            raise ConstraintError("count must be a whole number.")

    def _spell_out(self, policies: Policies) -> Outline:
        if not (mask := select(policies, self.where)).any():
            return self._one_limit()
        split = groups(policies, self.within, mask)
        counts, group_of = split.limits(self.count, "count"), np.argmax(split.members, axis=0)[mask]
        limit = CountLimit(np.flatnonzero(mask), counts, group_of)
        return self._one_limit(switching=limit, groups=split.labels)

    def _measure(self) -> Measure:
        return "count"


@dataclass(frozen=True, eq=False, repr=False)
class MinimumChange(Named):
    """v_j = 0 or |v_j| >= size_j, for each selected policy.

    Examples
    --------
    >>> from constraints import Box, BudgetCap, MinimumChange
    >>> limits = Box(0, 5) & BudgetCap(6) & MinimumChange(2)
    >>> limits.maximize([3, 2]).direction.round(6).tolist()
    [4.0, 2.0]
    """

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

    Examples
    --------
    >>> from constraints import Packages
    >>> import pandas as pd
    >>> options = Packages({"build": {"A": 2, "B": -1}, "wait": {}})
    >>> options.maximize(pd.Series({"A": 1, "B": 1})).choices
    ('build',)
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
