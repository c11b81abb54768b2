"""Evaluate CVXPY expressions at a point, without giving any variable a value.

Each number travels with the size of the terms that it was summed from, since 0 = 1e11 - 1e11 is
known far less well than 0 = 1 - 1.
"""

import pickle
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from constraints.base.cvxpy_parts import (
    AffAtom,
    LogicExpression,
    PartialProblem,
    SuppFuncAtom,
    exponent_of,
    indicator,
    nodes,
    parts_of,
    support_function,
)

# Stands in for a zero where a function has only a limit, as a perspective s f(x / s) has at s = 0.
VANISHING = 1e-100


class Measured(NamedTuple):
    value: Any
    size: Any

    @classmethod
    def of(cls, value: Any) -> "Measured":
        if sparse.issparse(value):
            return cls(value, abs(value))
        value = np.asarray(value) + 0.0
        return cls(value, np.where(np.isfinite(value), np.abs(value), 0.0))

    def dense(self) -> "Measured":
        return Measured(*map(_dense, self))


class Evaluator:
    """Gives each curved function its most favourable value within ``tolerance`` of its arguments.

    By the rules of convex composition, that is its least if it is convex, and else its greatest.

    Parameters
    ----------
    leaves : dict
        The value of each variable and constant, by its identity.
    """

    def __init__(self, leaves: dict[int, Measured], tolerance: float) -> None:
        self._leaves, self._known, self.tolerance = leaves, dict(leaves), tolerance

    def __call__(self, node: Any) -> Measured:
        if id(node) not in self._known:
            self._known[id(node)] = self._evaluate(node)
        return self._known[id(node)]

    def _evaluate(self, node: Any) -> Measured:
        # The constraints inside these two are tested like any others.
        if isinstance(node, indicator):
            return Measured.of(0.0)
        if isinstance(node, PartialProblem):
            return self(parts_of(node)[0])
        if isinstance(node, cp.perspective):
            return self._perspective(*parts_of(node))
        if node.size == 0:
            return Measured.of(np.zeros(node.shape))
        args = [self(arg) for arg in node.args]
        if not isinstance(node, cp.MulExpression | cp.QuadForm) or isinstance(node, cp.multiply):
            args = [arg.dense() for arg in args]
        values = [arg.value for arg in args]
        if isinstance(node, cp.real | cp.imag):
            return Measured(_apply(node, values), args[0].size)
        if isinstance(node, AffAtom):
            return Measured(_apply(node, values), np.abs(_apply(node, [a.size for a in args])))
        if isinstance(node, LogicExpression) or node.is_constant() or not self.tolerance:
            return Measured.of(_apply(node, values))
        best = np.fmin if node.is_atom_convex() else np.fmax
        return Measured.of(best.reduce([_apply(node, near) for near in self._nearby(node, args)]))

    def _nearby(self, node: Any, args: list[Measured]) -> list[list[Any]]:
        """The arguments moved up, down, toward zero, and for a matrix along its diagonal."""
        trials: list[list[Any]] = [[] for _ in range(5)]
        for arg, (value, size) in zip(node.args, args, strict=True):
            moved = [value] * len(trials)
            if not arg.is_constant():
                step = self.tolerance * size
                moved[1:3] = value + step, value - step
                moved[3] = np.sign(value) * np.maximum(np.abs(value) - step, 0.0)
                if arg.ndim == 2 and arg.shape[0] == arg.shape[1]:
                    sign = -1 if isinstance(node, cp.lambda_max) else 1
                    moved[4] = value + sign * np.diag(step.max(axis=1))
            for trial, each in zip(trials, moved, strict=True):
                trial.append(each)
        return trials

    def _perspective(self, s: cp.Variable, f: cp.Expression) -> Measured:
        scale = max(float(np.ravel(self(s).value)[0]), VANISHING)
        shrunk = {
            id(leaf): Measured(self(leaf).value / scale, self(leaf).size / scale)
            for leaf in nodes(f)
            if isinstance(leaf, cp.Variable)
        }
        inner = Evaluator(self._leaves | shrunk, self.tolerance)(f)
        return Measured(scale * inner.value, scale * inner.size)


def _apply(node: Any, values: list[Any]) -> Any:
    """NaN where the atom is not defined."""
    try:
        if isinstance(node, cp.Pnorm | SuppFuncAtom):
            # Both are homogeneous. A high power of dollars would overflow, or defeat a solver.
            unit = np.abs(values[0]).max() or 1.0
            function = _support if isinstance(node, SuppFuncAtom) else type(node).numeric
            result = unit * function(node, [values[0] / unit])
        elif isinstance(node, cp.Power) and exponent_of(node) > 1 and not node.args[0].is_affine():
            # CVXPY takes a power of a convex function to rise with it, so to be flat below zero.
            result = node.numeric([np.maximum(values[0], 0) if node.is_incr(0) else values[0]])
        else:
            result = node.numeric(values)
    except (ValueError, ArithmeticError, cp.error.SolverError):
        result = np.full(node.shape, np.nan)
    return _dense(result).reshape(node.shape)


def _dense(array: Any) -> Any:
    return array.toarray() if sparse.issparse(array) else np.asarray(array)


def _support(node: SuppFuncAtom, values: list[Any]) -> float:
    function = support_function(node)
    # A copy, since solving sets values. deepcopy would give x a new id and leave stale caches.
    x, constraints = pickle.loads(pickle.dumps((function.x, function.constraints)))
    objective = cp.Maximize(cp.sum(cp.multiply(values[0].reshape(x.shape, order="F"), x)))
    return float(cp.Problem(objective, constraints).solve(cp.CLARABEL))
