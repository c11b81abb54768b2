"""Validate the CVXPY constraints that users write, and find the decision among their variables.

Variables are told apart by Python identity, never by their CVXPY ids: an unpickled variable
keeps its id while a fresh process starts counting again, so two may share one.
"""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.sparse.linalg import ArpackError

from constraints.base.charges import Excess
from constraints.base.cvxpy_parts import (
    Elementwise,
    Equality,
    Inequality,
    attributes_of,
    broadcast_to,
    nodes,
    parts_of,
)
from constraints.base.errors import ConstraintError
from constraints.base.variable import PolicyVariable
from constraints.compiling.outline import Limit, Outline, all_of


def label_of(constraint: cp.Constraint) -> str:
    """Its CVXPY label if it has one, else its formula on one short line."""
    text = " ".join((constraint.label or str(constraint)).split())
    return text if len(text) <= 60 else f"{text[:36]} ... {text[-19:]}"


def validated(items: Any) -> list[cp.Constraint]:
    """A flat list of convex constraints, or an error that says which item is not one."""
    if isinstance(items, list | tuple):
        return [constraint for item in items for constraint in validated(item)]
    if isinstance(items, bool | np.bool_):
        raise ConstraintError(
            f"A constraint is plain {bool(items)}, with no variable in it. Python's sum() over an "
            "empty group is 0, which compares to True or False: check that the group has members."
        )
    if callable(items):
        raise ConstraintError(
            "A function is not yet a set. Wrap it: Custom(lambda v, policies: [...])."
        )
    if not isinstance(items, cp.Constraint):
        raise ConstraintError(
            f"Expected a set or a CVXPY constraint such as cp.sum(v) <= 1, but got a "
            f"{type(items).__name__}. With a pandas Series, use v.align(series)."
        )
    for node in nodes(items):
        if _is_column_broadcast(node):
            raise ConstraintError(
                f"In {label_of(items)!r}, an array of shape ({node.shape[0]}, 1) meets a vector, "
                f"and CVXPY spreads the two to {node.shape}. Flatten the array with .ravel()."
            )
    if not _is_convex(items):
        raise ConstraintError(
            f"{label_of(items)!r} is not convex by CVXPY's rules. {_way_to_convexity(items)}"
        )
    return [items]


def _is_convex(constraint: cp.Constraint) -> bool:
    try:
        return bool(constraint.is_dcp())
    except ArpackError:  # CVXPY's test of a quad_form's matrix gives up on some of low rank
        return False


def _way_to_convexity(constraint: cp.Constraint) -> str:
    for node in nodes(constraint):
        if isinstance(node, cp.QuadForm):
            return (
                "Rounding can make a matrix of low rank look indefinite. For v' matrix v <= r^2, "
                "use Ellipsoid(matrix, r)."
            )
        if isinstance(node, cp.MulExpression) and not any(a.is_constant() for a in node.args):
            return "It multiplies two variables. For v @ v, write cp.sum_squares(v)."
    return "For either-or limits use AtMost, MinimumChange, a union with |, or boolean variables."


def variables_in(constraints: Sequence[cp.Constraint]) -> dict[int, cp.Variable]:
    return {id(node): node for node in nodes(*constraints) if isinstance(node, cp.Variable)}


def _is_column_broadcast(node: Any) -> bool:
    operands = [arg.args[0] if isinstance(arg, broadcast_to) else arg for arg in parts_of(node)]
    spreads = isinstance(node, Elementwise | Equality | Inequality) or any(
        isinstance(arg, broadcast_to) for arg in node.args
    )
    if not spreads or len(node.shape) != 2 or node.shape[0] != node.shape[1] or node.size == 1:
        return False
    column, vector = (node.shape[0], 1), (node.shape[0],)
    return {column, vector} <= {arg.shape for arg in operands} and any(
        arg.is_constant() for arg in operands
    )


def built_limits(limits: Sequence[Limit], size: int) -> tuple[list[list[cp.Constraint]], set[int]]:
    """Each limit's constraints, and the identities of the decision variables in them."""
    built = [limit.build() for limit in limits]
    return built, _find_decisions(limits, built, size)


def with_declarations(outline: Outline, size: int) -> Outline:
    """A sign or bounds declared on the decision always hold, whatever else is dropped."""
    factors = {limit.factor for limit in outline.limits if limit.raw}
    if len(factors) != 1:
        return outline
    built, decisions = built_limits(outline.limits, size)
    found = variables_in([constraint for constraints in built for constraint in constraints])
    declared = [v for key, v in found.items() if key in decisions and attributes_of(v)]
    if not declared:
        return outline
    # Any constraint that mentions a variable brings its attributes along.
    mentions = [0 * cp.sum(variable) <= 1 for variable in declared]
    limit = Limit("The decision's attributes", None, mentions.copy, factor=factors.pop(), raw=True)
    return all_of([outline, Outline.of(limit)])


def _find_decisions(
    limits: Sequence[Limit], built: Sequence[list[cp.Constraint]], size: int
) -> set[int]:
    """The identities of the variables that stand for the decision."""
    variables = [variables_in(constraints) for constraints in built]
    marked = {id(limit.decision) for limit in limits if limit.decision is not None}
    marked |= {k for found in variables for k, v in found.items() if isinstance(v, PolicyVariable)}
    own = {
        k: v for t, found in zip(limits, variables, strict=True) if t.raw for k, v in found.items()
    }
    if own and not marked & own.keys():
        marked.add(id(_sole_candidate(list(own.values()), size)))
    _check_connected(limits, variables, marked)
    return marked


def _sole_candidate(variables: list[cp.Variable], size: int) -> cp.Variable:
    candidates = [
        variable
        for variable in variables
        if variable.shape == (size,) and not isinstance(variable, Excess)
    ]
    if not candidates:
        shapes = ", ".join(dict.fromkeys(str(variable.shape) for variable in variables))
        raise ConstraintError(
            f"The decision must have shape ({size},), one entry per policy, but the constraints' "
            f"variables have shape {shapes}. Make it with menu.variable()."
        )
    if len(candidates) > 1:
        raise ConstraintError(
            f"{len(candidates)} variables have length {size}, so any could be the decision. "
            "Make it with menu.variable(), or say which with Custom(constraints, variable=v)."
        )
    return candidates[0]


def _check_connected(
    limits: Sequence[Limit], variables: Sequence[dict[int, cp.Variable]], decisions: set[int]
) -> None:
    """A constraint with no path to the decision would be ignored without a word."""
    own = [
        {None if key in decisions else (key, limit.factor) for key in found}
        for limit, found in zip(limits, variables, strict=True)
    ]
    linked: set[tuple[int, float] | None] = {None}  # None stands for the decision
    while reached := set().union(*(each for each in own if not linked.isdisjoint(each))) - linked:
        linked |= reached
    for limit, each in zip(limits, own, strict=True):
        if not each <= linked:
            raise ConstraintError(
                f"{limit.label!r} is not linked to the decision, directly or through other "
                "constraints, so it would have no effect. Write it on the same variable as the "
                "rest, or say which is the decision with Custom(constraints, variable=v)."
            )
