"""Each limit in the two forms that solving needs: compiled for the engine, and as written."""

import itertools
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from constraints.base.arrays import Ints
from constraints.base.charges import Charge, Role
from constraints.base.conic_form import NO_OWNER, Cone, ConicForm
from constraints.base.errors import blaming
from constraints.base.policies import Policies
from constraints.base.variable import rows_of
from constraints.compiling.compiler import Compiler
from constraints.compiling.outline import Limit, Measure
from constraints.compiling.switches import Switching
from constraints.compiling.validation import built_limits
from constraints.solving.checking.written import Place, WrittenLimit
from constraints.solving.engine.tolerances import ROUNDING, VALUE_NOISE


@dataclass(frozen=True)
class CompiledLimit:
    """``groups`` are the labels of those that it holds within, by numbers unique in the set.

    The objective loses ``price`` for each unit in the columns ``paid``, and ``fixed``. It may then
    be out by ``slack`` more. One that ``takes_over`` counts the set's costs in its own rows.
    """

    form: ConicForm
    written: WrittenLimit
    switching: Switching | None
    groups: dict[int, str]
    rigid: bool
    measure: Measure
    role: Role = "hard"
    view: int = 0
    paid: Ints = field(default_factory=lambda: np.zeros(0, dtype=int))
    price: float = 0.0
    fixed: float = 0.0
    slack: float = 0.0
    takes_over: bool = False

    @property
    def is_hard(self) -> bool:
        return self.role == "hard" and not self.takes_over

    @property
    def is_promise(self) -> bool:
        """Whether it is a soft limit, as against diminishing returns."""
        charge = self.written.charge
        return charge is not None and charge.curvature is None

    @property
    def owner(self) -> int:
        """The number of the constraint that it belongs to."""
        return self.written.owner

    @property
    def factor(self) -> float:
        return self.written.factor

    def relaxed(self, amount: float, group: int | None = None) -> "CompiledLimit":
        """Within one group, an infinite amount drops it there."""
        if self.rigid or not (group is None or group in self.groups):
            return self
        each = amount if group is None else np.where(np.equal(list(self.groups), group), amount, 0)
        written = replace(self.written, relaxation=self.written.relaxation + each)
        return replace(self, form=self.form.relaxed(self.owner, amount, group), written=written)

    def eased_by(self, column: int) -> "CompiledLimit":
        """Relaxed by a new column, which the objective loses."""
        paid, written = np.array([column]), replace(self.written, easing=column)
        form = _not_negative(self.form.eased_by(column), paid)
        return replace(self, form=form, written=written, paid=paid, price=1.0)

    def only_in(self, group: int) -> "CompiledLimit":
        others = (other for other in self.groups if other != group)
        return reduce(lambda limit, other: limit.relaxed(np.inf, other), others, self)


def compile_limits(limits: Sequence[Limit], policies: Policies) -> list[CompiledLimit]:
    built, decisions = built_limits(limits, len(policies))
    compiler, compiled = Compiler(policies.names, policies.ranks, decisions), []
    (labels, owners), numbers = distinct_labels(limits), itertools.count()
    memory = {} if policies.memory is None else policies.memory
    for limit, constraints, owner in zip(limits, built, owners, strict=True):
        groups = {next(numbers): label for label in limit.groups}
        labelled = limit if owner == NO_OWNER else replace(limit, label=labels[owner])
        key = limit.build, limit.factor, labelled.label, owner, compiler.width, limit.role, *groups
        if (done := memory.get(key)) is not None:
            compiler.width = max(compiler.width, done.form.width)
        else:
            with blaming(limit.label):
                form = compiler.compile(
                    constraints, limit.factor, owner, list(groups), rigid=limit.rigid
                )
                written = as_written(labelled, owner, constraints, policies.names, compiler.columns)
            form = _without_rounding(form, written)
            done = CompiledLimit(form, written, limit.switching, groups, limit.rigid, limit.measure)
            done = replace(done, role=limit.role, view=limit.view)
            if limit.charge is not None:
                done = _charged(done, limit.charge)
            if constraints and not written.has_auxiliaries:  # those may be shared with other limits
                memory[key] = done
        compiled.append(done)
    return compiled


def _charged(limit: CompiledLimit, charge: Charge) -> CompiledLimit:
    """A multiple of a set has that multiple of its costs, so that its best change is one too."""
    if limit.role == "fixed":
        written = replace(limit.written, charge=None)
        return replace(limit, written=written, fixed=limit.factor * charge.fixed)
    paid, price = limit.written.paid, limit.factor * charge.price
    return replace(limit, form=_not_negative(limit.form, paid), paid=paid, price=price)


def _not_negative(form: ConicForm, columns: Ints) -> ConicForm:
    rows = -form.picker(columns)
    return form.extended(rows, np.zeros(len(columns)), Cone.NONNEGATIVE)


def _without_rounding(form: ConicForm, written: WrittenLimit) -> ConicForm:
    """Where the variables cancel, 0 == 0.3 - 3 * 0.1 must not empty the set."""
    is_bare = (np.diff(form.matrix.indptr) == 0) & (form.rows["cone"] <= Cone.NONNEGATIVE)
    if not is_bare.any():
        return form
    largest = max((constant.size.max() for _, constant in written.constants), default=0.0)
    is_noise = is_bare & (np.abs(form.offset) <= ROUNDING * largest)
    return replace(form, offset=np.where(is_noise, 0.0, form.offset))


def compile_extension(
    label: str,
    constraints: list[cp.Constraint],
    loss: cp.Variable | None,
    compiler: Compiler,
) -> CompiledLimit:
    """Constraints of our own, which the last check sees as it does a user's."""
    form, names = compiler.compile(constraints, 1.0, NO_OWNER, rigid=True), compiler.names
    written = as_written(Limit(label, None), NO_OWNER, constraints, names, compiler.columns)
    limit = CompiledLimit(form, written, None, {}, True, "own")
    if loss is None:
        return limit
    return replace(limit, paid=compiler.columns[id(loss), 1.0], price=1.0, slack=VALUE_NOISE)


def cost_in(limits: Sequence[CompiledLimit], compiler: Compiler) -> Callable[[int], Any]:
    """What these limits charge under each view, on variables that stand for their columns."""
    kept, terms = {limit.owner for limit in limits if limit.role == "kept"}, []
    for limit in limits:
        terms.append((limit.view, limit.fixed))
        if limit.price and len(limit.paid) and limit.owner not in kept:
            compiler.bind(excess := cp.Variable(len(limit.paid)), limit.paid)
            terms.append((limit.view, np.full(excess.size, limit.price) @ excess))
    return lambda view: sum(term for its, term in terms if its == view)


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

    details = limit.switching, limit.factor, limit.charge
    return WrittenLimit.of(limit.label, owner, constraints, place_of, *details)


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
