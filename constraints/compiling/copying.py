"""Copy constraints onto fresh variables, so that users' own objects are never solved or aliased."""

from collections.abc import Hashable, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from constraints.base.cvxpy_parts import (
    Equality,
    Inequality,
    PartialProblem,
    SuppFuncAtom,
    attributes_of,
    dense_value,
    exponent_of,
    indicator,
    nodes,
    parts_of,
    settings_of,
    support_function,
)
from constraints.base.errors import ConstraintError
from constraints.base.variable import rows_of
from constraints.compiling.quadratic import square_root


class Rewriter:
    """Rewrites the limits of one set, which may share auxiliary variables.

    Attributes
    ----------
    used : dict
        The (original, copy) pairs of auxiliary variables in the last constraints rewritten.
    """

    def __init__(self, v: cp.Expression, names: pd.Index, decisions: set[int]) -> None:
        self._v, self._names, self._decisions = v, names, decisions
        self._copies: dict[Hashable, tuple[cp.Variable, cp.Variable]] = {}
        self.used: dict[Hashable, tuple[cp.Variable, cp.Variable]] = {}

    def rewrite(
        self, constraints: Sequence[cp.Constraint], factor: float, relaxation: Any = None
    ) -> list[cp.Constraint]:
        """The constraints on v / factor, each loosened by ``relaxation`` if given."""
        self.used = {}
        originals = [node for node in nodes(*constraints) if isinstance(node, cp.Variable)]
        links: list[cp.Constraint] = []
        copier = _Copier({id(old): self._stand_in(old, factor, links) for old in originals})
        copies = [copier.constraint(constraint, relaxation) for constraint in constraints]
        return copies + links + copier.implied

    def _stand_in(self, original: cp.Variable, factor: float, links: list[cp.Constraint]) -> Any:
        decision = None
        if id(original) in self._decisions:
            rows = rows_of(original, self._names)
            decision = self._v if rows is None else self._v[rows]
            decision = decision if factor == 1 else decision / factor
            if not attributes_of(original):
                return decision
        key = id(original), factor  # a set and a multiple of it share nothing but the decision
        if key not in self._copies:
            self._copies[key] = original, _like(original)
        self.used[key] = self._copies[key]
        fresh = self._copies[key][1]
        if decision is not None:
            links.append(fresh == decision)
        return fresh


def _like(variable: cp.Variable, without: Sequence[str] = ()) -> cp.Variable:
    """Attributes are passed on unread: CVXPY knows what they mean, and how they are laid out."""
    attributes = {k: value for k, value in attributes_of(variable).items() if k not in without}
    if "bounds" in attributes:
        attributes["bounds"] = [
            _value_of(bound) if isinstance(bound, cp.Expression) else bound
            for bound in attributes["bounds"]
        ]
    return cp.Variable(variable.shape, **attributes)


def _value_of(constant: cp.Expression) -> Any:
    for parameter in constant.parameters():
        if dense_value(parameter) is None:
            raise ConstraintError(f"The parameter {parameter.name()} has no value. Set its .value.")
    return dense_value(constant)


class _Copier:
    """Copies trees, given a stand-in for each variable by its identity.

    Attributes
    ----------
    implied : list of constraints
        Those found inside expressions, which must hold too.
    """

    def __init__(self, stand_ins: dict[int, Any]) -> None:
        self._done = stand_ins
        self.implied: list[cp.Constraint] = []

    def constraint(self, original: cp.Constraint, relaxation: Any = None) -> cp.Constraint:
        args = [self.expression(arg) for arg in original.args]
        if relaxation is not None:
            if isinstance(original, Inequality | Equality):
                args[1] = args[1] + relaxation
            elif isinstance(original, cp.NonNeg | cp.Zero | cp.SOC):
                args[0] = args[0] + relaxation
        return type(original)(*args, *settings_of(original))

    def expression(self, node: Any) -> Any:
        if id(node) not in self._done:
            try:
                self._done[id(node)] = self._copy(node)
            except ConstraintError:
                raise
            except (TypeError, ValueError, AssertionError) as error:
                raise ConstraintError(f"{type(node).__name__} is not supported: {error}") from None
        return self._done[id(node)]

    def _copy(self, node: Any) -> Any:
        if isinstance(node, cp.Parameter):
            is_flag = attributes_of(node).get("boolean") is True
            return cp.Constant(np.asarray(_value_of(node), bool) if is_flag else _value_of(node))
        if isinstance(node, indicator):
            self.implied += [self.constraint(inner) for inner in parts_of(node)]
            return cp.Constant(0.0)
        if isinstance(node, PartialProblem):
            objective, *constraints = parts_of(node)
            self.implied += [self.constraint(inner) for inner in constraints]
            return self.expression(objective)
        if isinstance(node, cp.perspective):
            return self._perspective(node)
        args = [self.expression(arg) for arg in node.args]
        if not args:
            return node
        if isinstance(node, SuppFuncAtom):
            return support_function(node)(*args)
        if isinstance(node, cp.QuadForm) and not any(arg.is_complex() for arg in args):
            return _sum_of_squares(args[0], args[1].value)
        # One exact cone can be put in any units; a chain of cones that approximates it cannot.
        if isinstance(node, cp.Power):
            p = float(_value_of(node.p))
            return cp.power(args[0], p, approx=p in (0, 1, 2))
        if isinstance(node, cp.Pnorm):
            return cp.pnorm(args[0], exponent_of(node), node.axis, node.keepdims, approx=False)
        return node.copy(args)

    def _perspective(self, node: cp.perspective) -> cp.perspective:
        """CVXPY needs bare variables here, and would stretch their bounds along with f."""
        s, f = parts_of(node)
        originals = [leaf for leaf in nodes(f) if isinstance(leaf, cp.Variable)]
        bare = [_like(old, without=("bounds", "boolean", "integer")) for old in originals]
        scale = cp.Variable(s.shape, nonneg=True)
        pairs = zip([scale, *bare], [s, *originals], strict=True)
        self.implied += [new == self.expression(old) for new, old in pairs]
        inner = _Copier(dict(zip(map(id, originals), bare, strict=True)))
        function = inner.expression(f)
        if inner.implied:
            raise ConstraintError("perspective cannot take a function with constraints inside.")
        return cp.perspective(function, scale)


def _sum_of_squares(x: cp.Expression, matrix: Any) -> cp.Expression:
    """CVXPY's own factorisation drops small eigenvalues, and with them the largest programs."""
    for sign in (1, -1):
        if (root := square_root(sign * matrix)) is not None:
            return sign * cp.sum_squares(root @ x)
    raise ConstraintError("The matrix of a quad_form must be symmetric and semidefinite.")
