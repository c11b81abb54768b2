"""A set as plain data, in full, for telling whether two runs were given the same one."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy import sparse

from constraints.cvxpy_parts import (
    PartialProblem,
    SuppFuncAtom,
    dense_value,
    nodes,
    parts_of,
    settings_of,
    support_function,
)
from constraints.policies import Policies
from constraints.sets import ConsiderationSet, Custom, Intersection, Multiple, Union
from constraints.terms import Term
from constraints.vocabulary.base import Named, stated_fields


def describe(limits: ConsiderationSet, policies: Policies) -> Any:
    if isinstance(limits, Named):
        return [type(limits).__name__, plain_data(stated_fields(limits))]
    if isinstance(limits, Intersection | Union):
        return [limits.symbol, *(describe(member, policies) for member in limits.members)]
    if isinstance(limits, Multiple):
        return ["*", plain_data(limits.factor), describe(limits.member, policies)]
    # CVXPY's own ids differ from run to run, so nodes are numbered as they are met.
    trees = [
        node for term in limits._expand(policies).terms for c in term.build() for node in nodes(c)
    ]
    numbers: dict[int, int] = {}
    return [[numbers.setdefault(id(node), len(numbers)), *_node(node)] for node in trees]


def describe_wiring(limits: ConsiderationSet, policies: Policies) -> Any:
    """What ``describe`` leaves out of users' CVXPY constraints. Empty if there are none.

    It is apart because saved checkpoints hold a digest of ``describe``, which must never change.
    """
    return [_wiring(term.build(), term.decision) for term in _custom_terms(limits, policies)]


def _wiring(constraints: list[cp.Constraint], decision: cp.Variable | None) -> list[Any]:
    """Each node's own settings, and which nodes it is made of."""
    found = list(nodes(*constraints))
    numbers = {id(node): number for number, node in enumerate(found)}
    rows = []
    for node in found:
        details: Any = settings_of(node)
        if isinstance(node, cp.Variable):
            details = [node is decision, getattr(node, "names", None)]
        elif isinstance(node, SuppFuncAtom):
            inner = support_function(node)
            leaves = [_node(each) for each in nodes(*inner.constraints)]
            details = [leaves, _wiring(inner.constraints, inner.x)]
        rows.append([[numbers[id(part)] for part in parts_of(node)], plain_data(details)])
    return rows


def has_settings(limits: ConsiderationSet, policies: Policies) -> bool:
    """Whether a constraint has data of its own, such as an axis, which ``describe`` misses."""
    terms = _custom_terms(limits, policies)
    return any(settings_of(constraint) for term in terms for constraint in term.build())


def _custom_terms(limits: ConsiderationSet, policies: Policies) -> list[Term]:
    return [term for each in _customs(limits) for term in each._expand(policies).terms]


def _customs(limits: ConsiderationSet) -> list[Custom]:
    if isinstance(limits, Intersection | Union):
        return [each for member in limits.members for each in _customs(member)]
    if isinstance(limits, Multiple):
        return _customs(limits.member)
    return [limits] if isinstance(limits, Custom) else []


def has_functions(limits: ConsiderationSet) -> bool:
    """Whether it runs a user's code, of which a description shows only one call."""
    return any(each._function is not None for each in _customs(limits))


def _node(node: Any) -> list[Any]:
    details: Any
    if isinstance(node, cp.Variable):
        details = {key: value for key, value in node.attributes.items() if value is not False}
    elif isinstance(node, cp.Constraint | PartialProblem):
        details = None
    else:
        details = node.get_data() if node.args else dense_value(node)
    return [type(node).__name__, list(node.shape), plain_data(details)]


def plain_data(value: Any) -> Any:
    """Nested lists of text. Numbers keep 12 digits, so that rounding elsewhere does not count."""
    if isinstance(value, bool | np.bool_ | str | slice | None):
        return str(value)
    if isinstance(value, Real):
        return f"{float(value) + 0.0:.12g}"
    if isinstance(value, Mapping | pd.Series | pd.DataFrame):
        return sorted([str(key), plain_data(item)] for key, item in value.items())
    if sparse.issparse(value):
        return plain_data(sparse.find(value))
    if isinstance(value, np.ndarray | pd.Index):
        return plain_data(value.tolist())
    if isinstance(value, list | tuple | set | frozenset | range):
        items = list(map(plain_data, value))
        return sorted(items) if isinstance(value, set | frozenset) else items
    if isinstance(value, cp.Expression):
        return plain_data(value.value)
    return str(getattr(value, "__qualname__", value))
