"""Each limit in the two forms that solving needs: compiled for the engine, and as written."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np
import pandas as pd

from constraints.base.arrays import Ints
from constraints.base.conic_form import NO_OWNER, ConicForm
from constraints.base.errors import blaming
from constraints.base.policies import Policies
from constraints.base.variable import rows_of
from constraints.compiling.compiler import Compiler
from constraints.compiling.outline import Limit
from constraints.compiling.switches import Switching
from constraints.compiling.validation import built_limits
from constraints.solving.checking.written import Place, WrittenLimit


@dataclass(frozen=True)
class CompiledLimit:
    form: ConicForm
    written: WrittenLimit
    switching: Switching | None = None

    @property
    def owner(self) -> int:
        """The number of the constraint that it belongs to."""
        return self.written.owner

    @property
    def factor(self) -> float:
        return self.written.factor

    def relaxed(self, amount: float) -> "CompiledLimit":
        written = replace(self.written, relaxation=amount)
        return CompiledLimit(self.form.relaxed(self.owner, amount), written, self.switching)


def compile_limits(limits: Sequence[Limit], policies: Policies) -> list[CompiledLimit]:
    built, decisions = built_limits(limits, len(policies))
    compiler, compiled = Compiler(policies.names, policies.ranks, decisions), []
    labels, owners = distinct_labels(limits)
    for limit, constraints, owner in zip(limits, built, owners, strict=True):
        with blaming(limit.label):
            form = compiler.compile(constraints, limit.factor, owner)
            labelled = limit if owner == NO_OWNER else replace(limit, label=labels[owner])
            written = as_written(labelled, owner, constraints, policies.names, compiler.columns)
        compiled.append(CompiledLimit(form, written, limit.switching))
    return compiled


def as_written(
    limit: Limit,
    owner: int,
    constraints: list[cp.Constraint],
    names: pd.Index,
    columns: Mapping[Hashable, Ints],
) -> WrittenLimit:
    """A variable with no ``columns`` of its own is the decision."""

    def place_of(variable: cp.Variable) -> Place:
        if (key := (id(variable), limit.factor)) in columns:
            return Place(variable, columns[key], is_decision=False)
        rows = rows_of(variable, names)
        return Place(variable, np.arange(len(names)) if rows is None else rows, is_decision=True)

    return WrittenLimit.of(limit.label, owner, constraints, place_of, limit.switching, limit.factor)


def distinct_labels(limits: Sequence[Limit]) -> tuple[list[str], list[int]]:
    """The constraints as the user knows them, and which of those each limit belongs to."""
    owner_of: dict[Hashable, int] = {None: NO_OWNER}
    labels: list[str] = []
    seen: Counter[str] = Counter()
    for limit in limits:
        if limit.key not in owner_of:
            owner_of[limit.key], label = len(labels), limit.label
            seen[label] += 1
            labels.append(label + (f" ({seen[label]})" if seen[label] > 1 else ""))
    return labels, [owner_of[limit.key] for limit in limits]
