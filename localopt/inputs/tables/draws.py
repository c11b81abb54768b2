"""Tables with a row per policy and bootstrap draw."""

import numpy as np
import pandas as pd

from localopt.base import symmetric
from localopt.base.arrays import Floats, Ints
from localopt.base.messages import listing, suggestion
from localopt.inputs.tables import suspect_values, text_cells
from localopt.inputs.tables.finishing import finished
from localopt.inputs.tables.records import Estimates, Records

_FEWEST_DRAWS = 3


def from_draws(draws: Records, points: Records | None) -> Estimates:
    """Covariances from the draws; estimates from ``points``, or else the draws' means."""
    table, missing = draws.table, draws.options.missing
    if draws.options.correlation is not None:
        raise table.error("the draws carry their own correlation, so none can be given.")
    if "draw" in draws.roles:
        numbers = text_cells.texts(table.cells[draws.roles["draw"]], guarded=False)
        repeated = pd.DataFrame({"policy": draws.names, "draw": numbers}).duplicated().to_numpy()
        draws.complain(repeated, "draw", "draw {} of this policy appears twice.")
    draws.check_program_cost()
    values, incomplete = draws.values()
    table.raise_problems()
    if incomplete.any():
        draws.warn(f"dropped {incomplete.sum():,} draws with a blank value.")

    suspect_values.warn_of_summary_rows(draws)
    suspect_values.warn_of_wild_draws(draws)

    if draws.options.normalize and "program_cost" in draws.roles:
        # Each draw is divided by its own cost, and put back on the mean that is divided out last.
        each = draws.attributes["program_cost"]
        mean = (
            each.groupby(level=0)
            .transform("mean")
            .where(each.groupby(level=0).transform("nunique") > 1, each)
        )
        values = values * (mean.to_numpy() / each.to_numpy())[:, None]
        draws.attributes["program_cost"] = mean.to_numpy()
    attributes, sizes = _constant_attributes(draws), None
    if (
        points is not None
        and draws.options.normalize
        and "program_cost" in attributes
        and "program_cost" in points.attributes
    ):
        sizes = attributes.pop("program_cost")
    if points is not None:
        attributes = _joined(attributes, points)
    names = attributes.index
    counts, means, covariances = _moments(
        names.get_indexer(draws.names[~incomplete]), values[~incomplete], len(names)
    )
    if sizes is not None:  # the point estimates have a program cost of their own
        covariances *= (attributes["program_cost"] / sizes).fillna(1.0)[names].to_numpy()[
            :, None, None
        ] ** 2
    few = counts < _FEWEST_DRAWS
    if few.any() and (
        missing is None or (missing == "exact" and points is None and not counts.all())
    ):
        raise table.error(
            f"there are fewer than {_FEWEST_DRAWS} draws for {listing(names[few], 40)}. If their "
            "values are exact, use missing='exact'. To leave them out, use missing='drop'."
        )
    if "type" in attributes and missing == "exact" and (untyped := attributes["type"].isna()).any():
        raise table.error(f"neither table gives the type of {listing(names[untyped])}.")
    covariances[few] = 0.0
    dropped = few & (missing == "drop")
    if points is not None:
        means, lacking = points.values()
        points.table.raise_problems()
        dropped |= lacking & (missing == "drop")
    else:
        means[counts == 0] = np.nan
    unmeasured = np.column_stack([few, few])
    return finished(Estimates(attributes, means, covariances, unmeasured), dropped, draws)


def _moments(codes: Ints, values: Floats, size: int) -> tuple[Ints, Floats, Floats]:
    counts = np.bincount(codes, minlength=size)

    def total(column: Floats) -> Floats:
        return np.asarray(np.bincount(codes, column, size), dtype=float)

    means = np.column_stack([total(column) for column in values.T]) / np.maximum(counts, 1)[:, None]
    x, y = (values - means[codes]).T
    sums = symmetric.from_entries(total(x * x), total(x * y), total(y * y))
    return counts, means, sums / np.maximum(counts - 1, 1)[:, None, None]


def _constant_attributes(draws: Records) -> pd.DataFrame:
    attributes = draws.attributes
    varies = attributes.groupby(level=0, sort=False).nunique(dropna=False) > 1
    for column in attributes.columns[varies.any()]:
        policy = varies.index[varies[column]][0]
        if column == "type":
            raise draws.table.error(f"the {column} of {policy!r} differs between its draws.")
        if column == "program_cost":
            draws.warn(
                "the draws were taken as per dollar already. If they are totals, use --normalize."
            )
        draws.warn(f"the column {column!r} differs between draws of {policy!r}, and was left out.")
    return attributes.loc[~attributes.index.duplicated(), ~varies.any()]


def _joined(attributes: pd.DataFrame, points: Records) -> pd.DataFrame:
    """The attributes of both tables, in the order of the point estimates."""
    points.require_distinct_names()
    points.check_program_cost()
    points.table.raise_problems()
    if len(unknown := attributes.index.difference(points.names, sort=False)):
        raise points.table.error(
            f"there is no point estimate for {listing(unknown)}. "
            + suggestion(unknown[0], points.names)
        )
    for column in attributes.columns.intersection(points.attributes.columns):
        ours, theirs = attributes[column], points.attributes[column][attributes.index]
        if (differ := (ours != theirs) & ours.notna()).any():
            raise points.table.error(
                f"the {column} of {differ.idxmax()!r} differs from the draws'."
            )
    extra = attributes.columns.difference(points.attributes.columns, sort=False)
    return points.attributes.join(attributes[extra])
