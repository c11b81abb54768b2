"""Copy constraints onto fresh variables, so that users' own objects are never solved or aliased."""

from collections.abc import Hashable, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
from cvxpy.atoms.elementwise.power import PowerApprox
from cvxpy.constraints import SOC, Equality, Inequality, NonNeg, Zero
from cvxpy.lin_ops.lin_utils import get_id

from constraints.arrays import Ints, Mask
from constraints.errors import ConstraintError, listing
from constraints.variable import PolicyVariable

_UNSUPPORTED = ("complex", "imag", "hermitian", "diag", "sparsity")


class Rewriter:
    """Rewrites the terms of one set, which may share auxiliary variables.

    Attributes
    ----------
    used : dict
        The (original, copy) pairs of auxiliary variables in the last constraints rewritten.
    """

    def __init__(
        self, v: cp.Expression, names: pd.Index, decisions: set[int], *, keep_integers: bool
    ) -> None:
        self._v, self._names, self._decisions = v, names, decisions
        self._keep_integers = keep_integers
        self._copies: dict[Hashable, tuple[cp.Variable, cp.Variable]] = {}
        self.used: dict[Hashable, tuple[cp.Variable, cp.Variable]] = {}

    def rewrite(
        self, constraints: Sequence[cp.Constraint], factor: float, relaxation: Any = None
    ) -> list[cp.Constraint]:
        """The constraints on v / factor, each loosened by the scalar ``relaxation`` if given."""
        self.used = {}
        done: dict[int, Any] = {}
        domains: list[cp.Constraint] = []

        def copy(node: Any) -> Any:
            if id(node) not in done:
                if isinstance(node, cp.Variable):
                    done[id(node)] = self._variable(node, factor, domains)
                else:
                    done[id(node)] = _copy(node, [copy(arg) for arg in node.args])
            return done[id(node)]

        copies = [_loosened(c, [copy(arg) for arg in c.args], relaxation) for c in constraints]
        return copies + domains

    def _variable(self, original: cp.Variable, factor: float, domains: list[cp.Constraint]) -> Any:
        decision = None
        if id(original) in self._decisions:
            decision = self._in_order_of(original)
            decision = decision if factor == 1 else decision / factor
            if not is_declared(original):
                return decision
        key = id(original), factor  # a set and a multiple of it share nothing but the decision
        if key not in self._copies:
            self._copies[key] = original, self._fresh(original)
        self.used[key] = self._copies[key]
        fresh = self._copies[key][1]
        domains += _domain(original, fresh)
        if decision is not None:
            domains.append(fresh == decision)
        return fresh

    def _in_order_of(self, variable: cp.Variable) -> cp.Expression:
        names = self._names
        if variable.shape != (len(names),):
            raise ConstraintError(
                f"Its decision variable has shape {variable.shape}, but there are {len(names)} "
                "policies. Make the variable from this menu, with menu.variable()."
            )
        unnamed = isinstance(names, pd.RangeIndex)
        if not isinstance(variable, PolicyVariable) or unnamed or variable.names.equals(names):
            return self._v
        order = names.get_indexer(variable.names)
        if (order < 0).any():
            raise ConstraintError(
                "Its variable was made for another menu, with "
                f"{listing(variable.names[order < 0])}. Make it from this one: menu.variable()."
            )
        return self._v[order]

    def _fresh(self, original: cp.Variable) -> cp.Variable:
        has = _attributes(original)
        for attribute in _UNSUPPORTED:
            if has[attribute]:
                raise ConstraintError(f"Variables declared {attribute} are not supported.")
        whole = integer_entries(original)
        if self._keep_integers and whole.any():
            entries = True if whole.all() else np.nonzero(whole.reshape(original.shape, order="F"))
            return cp.Variable(original.shape, integer=entries)
        # The sign stays an attribute, since CVXPY's convexity rules depend on it.
        return cp.Variable(original.shape, nonneg=original.is_nonneg(), nonpos=original.is_nonpos())


def _attributes(variable: cp.Variable) -> dict[str, bool]:
    return {
        key: value is not None and value is not False for key, value in variable.attributes.items()
    }


def is_declared(variable: cp.Variable) -> bool:
    """Whether it was made with a sign, bounds or any other attribute."""
    return any(_attributes(variable).values())


def _entries(variable: cp.Variable, attribute: str) -> Mask:
    """Which entries, in column order, are boolean or integer."""
    flags = np.zeros(variable.shape, dtype=bool)
    declared = variable.attributes[attribute]
    flags[() if isinstance(declared, bool) else tuple(declared)] = declared is not False
    return flags.ravel(order="F")


def integer_entries(variable: cp.Variable) -> Mask:
    return _entries(variable, "boolean") | _entries(variable, "integer")


def _domain(original: cp.Variable, fresh: cp.Variable) -> list[cp.Constraint]:
    """What the original's attributes say, as constraints."""
    has = _attributes(original)
    lower, upper = np.full(original.size, -np.inf), np.full(original.size, np.inf)
    if has["bounds"]:
        lower, upper = (
            np.broadcast_to(getattr(bound, "value", bound), original.shape).ravel(order="F")
            for bound in original.bounds
        )
    boolean = _entries(original, "boolean")
    lower = np.where(boolean | original.is_nonneg(), np.maximum(lower, 0), lower)
    upper = np.minimum(upper, np.where(original.is_nonpos(), 0, np.where(boolean, 1, np.inf)))
    flat, domain = cp.vec(fresh, order="F"), []
    for sign, bound in ((-1, lower), (1, upper)):
        finite: Ints = np.flatnonzero(np.isfinite(bound))
        if len(finite):
            domain.append(sign * flat[finite] <= sign * bound[finite])
    if has["symmetric"] or has["PSD"] or has["NSD"]:
        domain.append(fresh == fresh.T)
    if has["PSD"] or has["NSD"]:
        domain.append((fresh if has["PSD"] else -fresh) >> 0)
    return domain


def _copy(node: Any, args: list[Any]) -> Any:
    if isinstance(node, cp.Parameter):
        if node.value is None:
            raise ConstraintError(f"The parameter {node.name()} has no value. Set its .value.")
        return cp.Constant(node.value)
    if not node.args:
        return node
    if isinstance(node, PowerApprox) and float(node.p_used) not in (0, 1, 2):
        # One exact cone can be put in any units; the chain of cones that approximates it cannot.
        return cp.power(args[0], float(node.p_used), approx=False)
    try:
        return node.copy(args)
    except (TypeError, ValueError) as error:
        raise ConstraintError(f"{type(node).__name__} is not supported: {error}") from None


def _loosened(constraint: cp.Constraint, args: list[Any], relaxation: Any) -> cp.Constraint:
    if relaxation is not None:
        if isinstance(constraint, Inequality | Equality):
            args = [args[0], args[1] + relaxation]
        elif isinstance(constraint, NonNeg | Zero | SOC):
            args = [args[0] + relaxation, *args[1:]]
    copy = constraint.copy(args)
    copy.constr_id = get_id()
    return copy
