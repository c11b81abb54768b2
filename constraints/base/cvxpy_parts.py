"""Everything that this package needs of CVXPY beyond its documented interface.

pyproject.toml caps CVXPY's version for the sake of this module. Read it first to lift the cap.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.affine.broadcast_to import broadcast_to
from cvxpy.atoms.affine.index import index, special_index
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.sum import Sum
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.elementwise.elementwise import Elementwise
from cvxpy.atoms.elementwise.logic import LogicExpression
from cvxpy.atoms.pnorm import Pnorm, PnormApprox
from cvxpy.atoms.suppfunc import SuppFuncAtom
from cvxpy.constraints import PSD, Equality, Inequality
from cvxpy.reductions.solvers.conic_solvers.scs_conif import SCS
from cvxpy.transforms.indicator import indicator
from cvxpy.transforms.partial_optimize import PartialProblem
from scipy import sparse

from constraints.base.arrays import Floats, Ints
from constraints.base.process import muted_warnings

__all__ = [
    "PSD", "AddExpression", "AffAtom", "DivExpression", "Elementwise", "Equality", "Inequality",
    "LogicExpression", "NegExpression", "PartialProblem", "Promote", "Sum", "SuppFuncAtom",
    "broadcast_to", "index", "indicator", "special_index",
]  # fmt: skip

NORMS = (Pnorm, PnormApprox)


def parts_of(node: Any) -> list[Any]:
    """The expressions and constraints that a node is made of."""
    if isinstance(node, PartialProblem):
        return [node.args[0].objective.expr, *node.args[0].constraints]
    if isinstance(node, cp.perspective):
        return [node.args[0], node.f]
    return list(node.args)


def nodes(*roots: Any) -> Iterator[Any]:
    """Every expression and constraint in some trees, once."""
    seen, waiting = set(), list(reversed(roots))
    while waiting:
        node = waiting.pop()
        if id(node) not in seen:
            seen.add(id(node))
            waiting += reversed(parts_of(node))
            yield node


def settings_of(node: Any) -> list[Any]:
    """What defines a node besides its parts, such as an axis or an exponent."""
    if isinstance(node, cp.Constraint):
        return list(node.get_data()[:-1])  # the last is its id
    if isinstance(node, PartialProblem):
        return [type(node.args[0].objective).__name__]
    return list(node.get_data() or [])


def attributes_of(variable: cp.Variable) -> dict[str, Any]:
    """Its sign, bounds, integrality and so on, as keywords that would declare another."""
    declared = variable.attributes.items()
    return {key: value for key, value in declared if value is not None and value is not False}


def own_domain(node: Any) -> list[cp.Constraint]:
    """Where an atom is defined, leaving its arguments' domains aside."""
    return list(node._domain()) if hasattr(node, "_domain") else []  # noqa: SLF001


def support_function(node: SuppFuncAtom) -> cp.suppfunc:
    return node._parent  # noqa: SLF001


def exponent_of(node: cp.Power | cp.Pnorm) -> float:
    return float(getattr(node.p, "value", node.p))


def dense_value(leaf: cp.Expression) -> Any:
    with muted_warnings():  # advice on sparse parameters
        return leaf.value


@dataclass(frozen=True)
class ConicData:
    """The x with offset - matrix @ x in the ``cones``, laid out as SCS reads them."""

    matrix: sparse.csc_array
    offset: Floats
    cost: Floats
    cones: Any
    booleans: Ints
    integers: Ints


class _Recorder(SCS):  # type: ignore[misc]
    """Takes a problem in SCS's layout, integers and all. It never solves."""

    MIP_CAPABLE = True
    MI_SUPPORTED_CONSTRAINTS = SCS.SUPPORTED_CONSTRAINTS

    def name(self) -> str:
        # A custom solver may not be called SCS, yet `perspective` looks it up by name, in any case.
        return "scs"


def conic_data(problem: cp.Problem) -> ConicData:
    with muted_warnings():  # advice on speed, for a problem that users never see
        data = problem.get_problem_data(_Recorder())[0]
    x = data["param_prob"].x
    booleans, integers = (np.ravel(at).astype(int) for at in (x.boolean_idx, x.integer_idx))
    matrix, offset = sparse.csc_array(data["A"]), np.asarray(data["b"], dtype=float)
    return ConicData(matrix, offset, data["c"], data["dims"], booleans, integers)
