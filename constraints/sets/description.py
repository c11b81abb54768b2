"""A set as plain data, in full, for telling whether two runs were given the same one."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy import sparse

from constraints.base.cvxpy_parts import (
    PartialProblem,
    SuppFuncAtom,
    dense_value,
    nodes,
    parts_of,
    settings_of,
    support_function,
)
from constraints.base.policies import Policies
from constraints.sets.algebra import (
    ConsiderationSet,
    Custom,
    Intersection,
    Multiple,
    Union,
    outline_of,
)
from constraints.sets.vocabulary.costs import Soft
from constraints.sets.vocabulary.named import Named, stated_fields


@dataclass(frozen=True)
class Description:
    """Saved checkpoints hold a digest of ``formula``, so that can never change.

    Attributes
    ----------
    wiring : list
        What ``formula`` leaves out of users' CVXPY constraints.
    has_functions : bool
        Whether it runs a user's code, of which a description shows only one call.
    has_settings : bool
        Whether a constraint has data of its own, such as an axis, which only ``wiring`` holds.
    """

    formula: Any
    wiring: list[Any]
    has_functions: bool
    has_settings: bool


def describe(given: ConsiderationSet, policies: Policies) -> Description:
    customs = _customs(given)
    limits = [limit for custom in customs for limit in outline_of(custom, policies).limits]
    return Description(
        _formula(given, policies),
        [_wiring(limit.build(), limit.decision) for limit in limits],
        any(custom.function is not None for custom in customs),
        any(settings_of(constraint) for limit in limits for constraint in limit.build()),
    )


def _formula(limits: ConsiderationSet, policies: Policies) -> Any:
    if isinstance(limits, Soft):
        terms = plain_data([limits.name, limits.price, limits.fixed, limits.up_to])
        return ["Soft", terms, _formula(limits.limit, policies)]
    if isinstance(limits, Named):
        return [type(limits).__name__, plain_data(stated_fields(limits))]
    if isinstance(limits, Intersection | Union):
        return [limits.symbol, *(_formula(member, policies) for member in limits.members)]
    if isinstance(limits, Multiple):
        return ["*", plain_data(limits.factor), _formula(limits.member, policies)]
    # CVXPY's own ids differ from run to run, so nodes are numbered as they are met.
    trees = [
        node
        for limit in outline_of(limits, policies).limits
        for c in limit.build()
        for node in nodes(c)
    ]
    numbers: dict[int, int] = {}
    return [[numbers.setdefault(id(node), len(numbers)), *_node(node)] for node in trees]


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


def _customs(limits: ConsiderationSet) -> list[Custom]:
    if isinstance(limits, Intersection | Union):
        return [each for member in limits.members for each in _customs(member)]
    if isinstance(limits, Multiple):
        return _customs(limits.member)
    if isinstance(limits, Soft):
        return _customs(limits.limit)
    return [limits] if isinstance(limits, Custom) else []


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
