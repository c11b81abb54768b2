"""The last steps in reading any table of estimates."""

from dataclasses import replace

import numpy as np

from localopt.base import symmetric
from localopt.base.arrays import Mask
from localopt.base.messages import listing
from localopt.inputs import gaps
from localopt.inputs.relative import look_relative
from localopt.inputs.tables.columns import role_of
from localopt.inputs.tables.records import Estimates, Records


def finished(estimates: Estimates, dropped: Mask, records: Records) -> Estimates:
    """Drop, divide by program cost and fill gaps as asked, and settle the kind of errors."""
    if dropped.all():
        raise records.table.error("every policy has something missing, so none is left.")
    if dropped.any():
        names = estimates.attributes.index[dropped]
        records.warn(f"dropped {len(names):,} with missing values: {listing(names)}.")
        estimates = estimates.take(~dropped)
    estimates = _with_errors_settled(_per_dollar(estimates, records), records)
    return replace(estimates, outcome=records.ratio.outcome if records.ratio else None)


def _per_dollar(estimates: Estimates, records: Records) -> Estimates:
    has_cost = "program_cost" in estimates.attributes
    if records.ratio:
        if records.options.normalize:
            raise records.table.error("a cost per outcome is per unit of money already.")
        return estimates
    if not records.options.normalize:
        # Whoever maps both columns has chosen between the totals and the values per dollar.
        displaces = {"wtp", "cost"} <= set(
            map(role_of, records.table.cells.columns.difference(list(records.roles.values())))
        )
        if has_cost and not displaces and not (estimates.attributes["program_cost"] == 1).all():
            records.warn(
                "the estimates were taken as per dollar already. If they are dollar totals, "
                "use normalize=True or --normalize to divide by the program cost."
            )
        return estimates
    if not has_cost:
        raise records.table.error("normalising needs a program_cost column, one value a policy.")
    size = estimates.attributes["program_cost"].to_numpy(dtype=float)[:, None]
    covariances = estimates.covariances / size[:, None] ** 2
    return replace(estimates, values=estimates.values / size, covariances=covariances)


def _with_errors_settled(found: Estimates, records: Records) -> Estimates:
    values, covariances, errors = found.values, found.covariances, records.options.errors
    is_filled = records.options.missing == "typical" and found.unmeasured is not None
    unmeasured = found.unmeasured if is_filled else np.zeros(values.shape, dtype=bool)
    assert unmeasured is not None
    if errors is None and records.ratio:
        errors = "absolute" if (values[:, 0] <= 0).any() else "relative"
    elif errors is None:
        stated = ~np.isnan(values[:, 0]) & ~unmeasured[:, 0]
        is_relative = look_relative(values[stated], covariances[stated])
        errors = "relative" if is_relative and not (values[:, 0] <= 0).any() else "absolute"
    if errors == "relative" and found.log_errors is not None:
        with np.errstate(invalid="ignore", divide="ignore"):
            change = found.log_errors * values[:, 0] / np.sqrt(covariances[:, 0, 0])
        change = np.column_stack([np.where(np.isfinite(change), change, 1.0), np.ones(len(change))])
        covariances = covariances * symmetric.outer(change)
    notes: list[str] = []
    if is_filled:
        names, is_relative = found.attributes.index, errors == "relative"
        values, covariances, notes = gaps.filled(
            names, values, covariances, unmeasured, is_relative
        )
    return Estimates(found.attributes, values, covariances, errors=errors, assumed=tuple(notes))
