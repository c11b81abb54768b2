"""The table of what is known about each policy besides its estimates."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from constraints.bridge import COVARIANCE_COLUMNS, factor_columns, is_estimate
from localopt.base import symmetric
from localopt.base.arrays import Floats
from localopt.base.errors import TableError
from localopt.base.messages import listing
from localopt.inputs.tables.frames import in_double_precision
from localopt.inputs.tables.text_cells import merged_spellings

ONLY_TYPE = "all"


def with_estimates(
    attributes: pd.DataFrame,
    means: Floats,
    covariances: Floats | None,
    factors: Floats | None = None,
) -> pd.DataFrame:
    columns = {"wtp": means[:, 0], "cost": means[:, 1]}
    if covariances is not None:
        first, cross, second = symmetric.entries(covariances)
        columns |= zip(COVARIANCE_COLUMNS, (first, second, cross), strict=True)
    if factors is not None:
        for side, quantity in enumerate(("wtp", "cost")):
            columns |= zip(
                factor_columns(quantity, factors.shape[2]), factors[:, side].T, strict=True
            )
    numbers = pd.DataFrame(np.column_stack([*columns.values()]), attributes.index, [*columns])
    return pd.concat([attributes, numbers], axis=1)


def policy_table(
    size: int,
    names: Iterable[object] | None,
    types: Iterable[object] | None,
    attributes: pd.DataFrame | None,
) -> pd.DataFrame:
    """The attributes by name, with the type as their first column."""
    if names is None:
        names = [f"policy {j:0{len(str(size))}}" for j in range(1, size + 1)]
    index = pd.Index(_labels(names, size, "names"), name="policy", dtype=object)
    if index.has_duplicates:
        raise TableError(
            f"Names must differ, but {listing(index[index.duplicated()].unique())} repeats. "
            "If those are studies of one program, name them apart and use Menu.pool."
        )
    table = (
        pd.DataFrame(index=index)
        if attributes is None
        else in_double_precision(_by_name(attributes, index, "attributes"))
    )
    if reserved := [column for column in table.columns if is_estimate(column)]:
        raise TableError(f"An attribute cannot be called {listing(reserved)}. Rename it.")
    if isinstance(types, pd.Series):
        types = _by_name(types, index, "types")
    if types is None:
        types = table.get("type", [ONLY_TYPE] * size)
    table = table.drop(columns="type", errors="ignore").rename(columns=str)
    table.insert(0, "type", merged_spellings(_labels(types, size, "types")))
    return table


def _by_name(values: Any, names: pd.Index, what: str) -> Any:
    """Aligned by name where it is indexed by text, and otherwise taken in order."""
    if len(values) != len(names):
        raise TableError(f"{what} has {len(values)} rows, but there are {len(names)} policies.")
    if values.index.equals(names) or pd.api.types.is_numeric_dtype(values.index):
        return values.set_axis(names)
    if len(absent := names.difference(values.index, sort=False)):
        raise TableError(f"{what} is indexed by other names, and lacks {listing(absent)}.")
    return values.loc[names].set_axis(names)


def _labels(values: Iterable[object], size: int, what: str) -> np.ndarray:
    labels = pd.Series(list(values), dtype=object)
    if len(labels) != size:
        raise TableError(f"There are {len(labels)} {what} for {size} policies.")
    if labels.isna().any():
        raise TableError(f"Of the {what}, number {labels.isna().argmax() + 1} is missing.")
    return np.array([str(label) for label in labels], dtype=object)
