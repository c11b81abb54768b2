"""Warn of rows and numbers that can be read, but may not be what they seem."""

import re

import numpy as np
import pandas as pd

from localopt.base.arrays import Floats, Mask
from localopt.base.messages import listing
from localopt.inputs.tables.bracketed_errors import FIT_ROW
from localopt.inputs.tables.columns import QUANTITIES
from localopt.inputs.tables.records import Records

_ALWAYS = r"(?:(?:grand |sub-?)?totals?|averages?|avg\.?)"
_SUMMARY = re.compile(
    rf"^{_ALWAYS}(?!\S)|^{_ALWAYS}[:,]|(?<!\S){_ALWAYS}$|[(\[](?:{_ALWAYS}|mean|sum|all|overall)[)\]]"
    r"|^(?:sum|mean|median|overall|all(?: polic\w+| program\w+)?)$|, mean$"
    rf"|^(?=..)(?:{FIT_ROW}|_cons|constant|\(?intercept\)?)$",
    re.IGNORECASE,
)
_CODES = [sign * (10.0**digits - 1) for digits in range(3, 16) for sign in (-1, 1)]
_SKEWED = 2.0  # one arm of an interval over the other
_WILD = 1000.0  # median deviations from a policy's median draw


def warn_of_summary_rows(records: Records) -> None:
    if found := [name for name in records.names.unique() if _SUMMARY.search(name)]:
        records.warn(
            f"{listing(found, 12)} looks like a summary of other rows, but was read as a policy. "
            "Delete it if it is not one."
        )


def warn_of_codes(records: Records) -> None:
    """Such as -9999, which some programs write for a missing or infinite number."""
    for role, values in records.numbers.items():
        is_code = np.isin(values, _CODES) & (np.abs(values) > _WILD / 10 * _typical(values))
        if is_code.any() and role != "program_cost":
            records.warn(
                f"{records.roles[role]!r} is {values[is_code][0]:.0f} for "
                f"{listing(records.names[is_code].unique())}. If that is a code, leave it blank."
            )


def _typical(values: Floats) -> float:
    others = np.abs(values[np.isfinite(values) & ~np.isin(values, _CODES)])
    return float(np.median(others)) if len(others) else np.inf


def warn_of_wild_draws(records: Records) -> None:
    for quantity in QUANTITIES:
        values = pd.Series(records.numbers[quantity])
        middle = values.groupby(records.names.to_numpy()).transform("median")
        gaps = (values - middle).abs()
        usual = np.maximum(
            gaps.groupby(records.names.to_numpy()).transform("median"), middle.abs() / 100
        )
        is_code = values.isin(_CODES) & (gaps > _WILD**0.5 * usual)
        if (wild := ((gaps > _WILD * usual) & (usual > 0)) | is_code).any():
            records.warn(
                f"a draw of {values[wild].iloc[0]:.12g} in {records.roles[quantity]!r} lies far "
                f"from the others for {listing(records.names[wild].unique())}, and swamps them. If "
                "it is a code for a failed draw, leave it blank and use --missing drop."
            )


def warn_of_intervals(records: Records, kept: Mask, is_relative: bool) -> None:
    skewed, numbers = np.zeros(len(kept), dtype=bool), records.numbers
    for quantity in QUANTITIES:
        if f"{quantity}_lo" in numbers and f"{quantity}_hi" in numbers:
            value, low, high = (numbers[quantity + end] for end in ("", "_lo", "_hi"))
            shorter, longer = np.sort([value - low, high - value], axis=0)
            outside = kept & (shorter < -1e-9 * np.abs(value))
            if is_relative and quantity == "wtp":
                ends = np.where(low > 0, [value / low.clip(1e-300), high / value], np.nan)
                shorter, longer = np.sort(np.log(ends.clip(1e-300)), axis=0)
            skewed |= ~outside & (longer > _SKEWED * shorter + 1e-12)
            if outside.any():
                j = int(outside.argmax())
                others = f" So do those of {listing(records.names[outside][1:])}." * bool(
                    outside.sum() > 1
                )
                records.warn(
                    f"the {quantity} of {records.names[j]!r}, {value[j]:g}, lies outside its own "
                    f"interval, {low[j]:g} to {high[j]:g}.{others} Check for a slip or mixed units."
                )
    if (skewed & kept).any():
        records.warn(
            f"one arm of an interval is over twice the other{', even in logs' * is_relative}, so a "
            f"normal error is doubtful, for {listing(records.names[skewed & kept], 12)}."
        )
