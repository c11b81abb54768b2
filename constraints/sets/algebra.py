"""What every consideration set can do, and the sets made by combining others."""

import copy
import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from numbers import Real
from os import PathLike
from typing import Any, Self

import cvxpy as cp
import pandas as pd

from constraints.base.errors import ConstraintError, MissingKeyError, blaming, suggestion
from constraints.base.names import positions
from constraints.base.policies import Policies, Table, frame_of, vector_and_policies
from constraints.base.variable import PolicyVariable
from constraints.compiling.outline import Limit, Outline, all_of, any_of, in_step
from constraints.compiling.validation import label_of, validated, variables_in, with_declarations
from constraints.sets.export import as_constraints
from constraints.solving.checking.written import MEMBERSHIP_TOLERANCE
from constraints.solving.compiled_set import CompiledSet
from constraints.solving.optimum import Optimum


class ConsiderationSet(ABC):
    """The spending changes that a planner may choose from.

    Join sets with ``&`` (both) and ``|`` (either), and scale them with ``*``. Either side of
    ``&`` and ``|`` may be a CVXPY constraint or a list of them.

    Examples
    --------
    >>> from constraints import Box, NoCuts
    >>> limits = 2 * Box(-1, 1) & NoCuts()
    >>> [2, 0] in limits, [-1, 0] in limits
    (True, False)
    """

    name: str | None = None
    __array_ufunc__ = None  # lets a NumPy number times a set reach __rmul__

    @abstractmethod
    def _outline(self, policies: Policies) -> Outline:
        """The set spelt out for these policies, ignoring its name."""

    @abstractmethod
    def _formula(self) -> str:
        """The set as it would be written, ignoring its name."""

    def __repr__(self) -> str:
        return self._formula() if self.name is None else f"({self._formula()}).named({self.name!r})"

    def named(self, name: str) -> Self:
        """A copy that errors and explanations treat as one constraint with this name."""
        renamed = copy.copy(self)
        object.__setattr__(renamed, "name", name)
        return renamed

    def __and__(self, other: Any) -> "ConsiderationSet":
        return Intersection(self, other)

    def __rand__(self, other: Any) -> "ConsiderationSet":
        return Intersection(other, self)

    def __or__(self, other: Any) -> "ConsiderationSet":
        return Union(self, other)

    def __ror__(self, other: Any) -> "ConsiderationSet":
        return Union(other, self)

    def __mul__(self, factor: float) -> "ConsiderationSet":
        return Multiple(self, factor)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "ConsiderationSet":
        return Multiple(self, 1 / divisor if divisor else math.inf)

    def __bool__(self) -> bool:
        raise ConstraintError("Join sets with & and |. Python's `and` and `or` would drop one.")

    def __contains__(self, point: Any) -> bool:
        return self.contains(point)

    def maximize(
        self,
        gradient: Any,
        policies: Table | None = None,
        *,
        solver: str | None = None,
        time_limit: float | None = None,
    ) -> Optimum:
        """The change in the set with the greatest gradient'v.

        Parameters
        ----------
        gradient : Series or array, shape (J,)
        policies : DataFrame indexed by policy, or a posterior, optional
            Needed by sets that read columns.
        solver : {"clarabel", "scs", "highs"}, optional
            The solver to try first. The answer does not depend on it.
        time_limit : float, optional
            Seconds after which a search over yes-or-no choices returns the best change so far.
        """
        vector, table = vector_and_policies(gradient, policies, "gradient")
        return Optimum(compile_set(self, table), vector, solver, time_limit)

    def contains(
        self,
        point: Any,
        policies: Table | None = None,
        *,
        tolerance: float = MEMBERSHIP_TOLERANCE,
    ) -> bool:
        """Whether the change ``point`` keeps each limit, to a tolerance relative to its terms.

        A soft limit counts only as far as its ``up_to``.
        """
        vector, table = vector_and_policies(point, policies, "point")
        return compile_set(self, table).contains(vector, tolerance)

    def constraints(self, v: cp.Expression, policies: Table | None = None) -> list[cp.Constraint]:
        """The set as CVXPY constraints on ``v``, shape (J,), for a problem of your own."""
        names = v.names if isinstance(v, PolicyVariable) else pd.RangeIndex(v.size)
        frame = pd.DataFrame(index=names) if policies is None else frame_of(policies)
        if isinstance(v, PolicyVariable) and len(frame) == len(names):
            frame = frame.iloc[positions(frame.index, names)]
        if v.shape != (len(frame),):
            raise ConstraintError(f"v has shape {v.shape}, but there are {len(frame)} policies.")
        table = Policies(frame)
        return as_constraints(with_declarations(outline_of(self, table), len(table)), table, v)


def as_set(given: Any) -> ConsiderationSet:
    """A set from a set, a CVXPY constraint, or a list of either."""
    if isinstance(given, ConsiderationSet):
        return given
    if isinstance(given, list | tuple):
        return Intersection(*given)
    if isinstance(given, type) and issubclass(given, ConsiderationSet):
        raise ConstraintError(f"{given.__name__} is a class. Call it: {given.__name__}(...).")
    if isinstance(given, str | PathLike):
        raise ConstraintError(f"Expected a set, not a name. Use read_set({str(given)!r}).")
    return Custom(validated(given))


def outline_of(given: ConsiderationSet, policies: Policies) -> Outline:
    """The set spelt out for these policies. One with a name counts as a single constraint."""
    outline, name = given._outline(policies), given.name  # noqa: SLF001
    if not name:
        return outline
    return outline.mapped(lambda limit: replace(limit, label=name, key=id(given), source=given))


def compile_set(given: Any, policies: Policies, *others: Policies) -> CompiledSet:
    """With ``others``, it must hold for each of those views of the same policies too."""
    whole = as_set(given)
    outline, *rest = (
        outline_of(whole, view).mapped(partial(replace, view=number))
        for number, view in enumerate((policies, *others))
    )
    if rest:  # each view's costs must be those of one side
        has_costs = any(limit.role != "hard" for limit in outline.limits)
        outline = (in_step if has_costs else all_of)([outline, *rest])
    return CompiledSet(with_declarations(outline, len(policies)), policies)


class _Combination(ConsiderationSet):
    symbol: str

    def __init__(self, *members: Any) -> None:
        self.members: list[ConsiderationSet] = []
        for member in map(as_set, members):
            if isinstance(member, type(self)) and member.name is None:
                self.members += member.members
            else:
                self.members.append(member)

    def _formula(self) -> str:
        return f" {self.symbol} ".join(map(_operand, self.members)) or "[]"


def _operand(member: ConsiderationSet) -> str:
    bare = isinstance(member, _Combination) and member.name is None
    return f"({member!r})" if bare else repr(member)


class Intersection(_Combination):
    symbol = "&"

    def _outline(self, policies: Policies) -> Outline:
        return all_of([outline_of(member, policies) for member in self.members])


class Union(_Combination):
    symbol = "|"

    def _outline(self, policies: Policies) -> Outline:
        return any_of([outline_of(m, policies).chosen_as(m.name or repr(m)) for m in self.members])


class Multiple(ConsiderationSet):
    """Every change in a set, times a factor."""

    def __init__(self, member: ConsiderationSet, factor: Any) -> None:
        if not isinstance(factor, Real) or not 0 < float(factor) < math.inf:
            raise ConstraintError(f"A set can be scaled only by a positive number, not {factor!r}.")
        self.member: ConsiderationSet = member
        self.factor: float = float(factor)

    def _formula(self) -> str:
        return f"{self.factor:g} * {_operand(self.member)}"

    def _outline(self, policies: Policies) -> Outline:
        return outline_of(self.member, policies).mapped(
            lambda limit: replace(
                limit, factor=limit.factor * self.factor, key=(limit.key, self.factor)
            )
        )


class Custom(ConsiderationSet):
    """Any convex CVXPY constraints, with auxiliary and boolean variables if needed.

    Parameters
    ----------
    constraints : function or list of CVXPY constraints
        A function ``f(v, policies)`` is called afresh for every decision, with the deciding
        rule's estimates in the DataFrame ``policies``. Numbers inside a list stay as they are.
    variable : cvxpy.Variable, shape (J,), optional
        Which variable in a list is the decision, if that is not plain.

    Examples
    --------
    >>> from constraints import Custom
    >>> Custom(lambda v, policies: [v >= 0, v @ [1, 2] <= 4]).maximize([1, 3]).direction.tolist()
    [0.0, 2.0]
    """

    def __init__(
        self,
        constraints: Callable[[PolicyVariable, pd.DataFrame], Any] | Any,
        variable: cp.Variable | None = None,
        *,
        name: str | None = None,
    ) -> None:
        self.function = constraints if callable(constraints) else None
        self._fixed = [] if callable(constraints) else validated(constraints)
        self._variable, self.name = variable, name
        if self.function is not None and not _takes_two(self.function):
            raise ConstraintError(
                "A Custom function takes two arguments, the decision and the table of policies, "
                "as in Custom(lambda v, policies: [...])."
            )
        if variable is not None and id(variable) not in variables_in(self._fixed):
            raise ConstraintError("variable= must be a variable in the list of constraints.")

    def _formula(self) -> str:
        if self.function is not None:
            return f"Custom({getattr(self.function, '__name__', 'function')})"
        return f"[{', '.join(map(label_of, self._fixed))}]"

    def _outline(self, policies: Policies) -> Outline:
        constraints = self._fixed
        with blaming(self.name or self._formula()):
            if self.function is not None:
                constraints = validated(_called(self.function, policies))
            elif policies.resampled:
                raise ConstraintError(
                    "Raw CVXPY constraints have a fixed length, and simulated menus vary in size. "
                    "Build them in a function: Custom(lambda v, policies: [...])."
                )
        raw = self.function is None
        limits = (
            Limit(label_of(c), (id(self), i), [c].copy, raw=raw, decision=self._variable)
            for i, c in enumerate(constraints)
        )
        return Outline.of(*limits)


def _called(function: Callable[[PolicyVariable, pd.DataFrame], Any], policies: Policies) -> Any:
    frame = policies.frame()
    try:
        return function(policies.variable, frame)
    except KeyError as error:
        hint = suggestion(str(error).strip("'"), frame.columns)
        message = f"It looked up {error}, and found nothing. {hint}"
        raise MissingKeyError.like(error)(message) from error


def _takes_two(function: Callable[..., Any]) -> bool:
    try:
        inspect.signature(function).bind(None, None)
    except TypeError:
        return False
    except ValueError:  # some compiled functions do not say
        pass
    return True
