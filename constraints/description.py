"""A set as plain data, in full, for telling whether two runs were given the same one."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy import sparse

from constraints.cvxpy_parts import nodes
from constraints.policies import Policies
from constraints.sets import ConsiderationSet, Custom, Intersection, Multiple, Union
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


def has_functions(limits: ConsiderationSet) -> bool:
    """Whether it runs a user's code, of which a description shows only one call."""
    if isinstance(limits, Intersection | Union):
        return any(map(has_functions, limits.members))
    if isinstance(limits, Multiple):
        return has_functions(limits.member)
    return isinstance(limits, Custom) and limits._function is not None


def _node(node: Any) -> list[Any]:
    details: Any
    if isinstance(node, cp.Variable):
        details = {key: value for key, value in node.attributes.items() if value is not False}
    elif isinstance(node, cp.Constraint):
        details = None
    else:
        details = node.get_data() if node.args else node.value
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
