"""Tables with a row per policy: estimates with standard errors, variances or intervals."""

import re
from collections.abc import Mapping
from statistics import NormalDist

import numpy as np

from localopt.base import symmetric
from localopt.base.arrays import Floats, Mask
from localopt.base.checks import Unstated
from localopt.base.errors import LocaloptError
from localopt.base.messages import listing
from localopt.inputs.tables import notes, ratios, suspect_values
from localopt.inputs.tables.columns import level_in, plain, statistic_hinted
from localopt.inputs.tables.finishing import finished
from localopt.inputs.tables.records import Estimates, Records
from localopt.inputs.tables.text_cells import by_type

_DISAGREE = 1.5  # one statement of a standard error over another
_PERCENTILE = re.compile(r"(\d+(?:\.\d+)?) ?(?:%|th\b)")
_ROUNDING = 1e-6


def from_summaries(records: Records) -> Estimates:
    table, missing = records.table, records.options.missing
    if _is_fit_output(records):
        raise table.error(
            "this is the output of a fit, and shrinking it again would be wrong. "
            "Use load_posterior, or `localopt decide --means`."
        )
    suspect_values.warn_of_summary_rows(records)
    records.name_studies()
    records.require_distinct_names()
    records.check_program_cost()
    values, dropped = records.values()
    wtp_se, no_wtp, log_errors = _standard_errors(records, "wtp")
    cost_se, no_cost, _ = _standard_errors(records, "cost")
    covariance = _covariance(records, wtp_se * cost_se)
    unmeasured, remedies = no_wtp | no_cost, []
    if unmeasured.any() and missing is None:
        remedies.append(
            f"{unmeasured.sum():,} of {len(values):,} policies lack a standard error or interval: "
            f"{listing(records.names[unmeasured], 40)}. To give them one that is typical of the "
            "table, use missing='typical' (--missing typical). If those values are exact, use "
            "missing='exact' (--missing exact). To leave the policies out, use missing='drop'."
        )
    if dropped.any() and missing in (None, "exact"):
        remedies.append(
            f"There is no estimate for {listing(records.names[dropped], 40)}. To judge them by "
            "others of their kind, use missing='typical' (--missing typical)."
        )
    table.remedies += remedies
    table.raise_problems()
    if missing == "typical" and (unused := np.isnan(values[:, 0]) & ~no_wtp).any():
        records.warn(
            f"there is an error or interval for {listing(records.names[unused])}, but no estimate, "
            "so it was not used. Fill in the estimate."
        )
    dropped = (dropped | unmeasured) & (missing == "drop")
    suspect_values.warn_of_codes(records)
    is_unstated = not {"corr", "cov"} & records.roles.keys() and records.options.correlation is None
    if is_unstated and not records.ratio:
        records.warn(
            "there is no corr or cov column, so errors in WTP and cost were taken as "
            "uncorrelated. They can be strongly correlated: see correlation= or --correlation."
        )
    if missing == "typical":  # an error of 1 holds the place, and with it any correlation
        wtp_se, cost_se = np.where(no_wtp, 1.0, wtp_se), np.where(no_cost, 1.0, cost_se)
        covariance = np.where(unmeasured, _correlations(records) * wtp_se * cost_se, covariance)
    covariances = symmetric.from_entries(wtp_se**2, covariance, cost_se**2)
    gaps = np.column_stack([no_wtp, no_cost])
    found = finished(
        Estimates(records.attributes, values, covariances, gaps, log_errors), dropped, records
    )
    suspect_values.warn_of_intervals(records, ~dropped, found.errors == "relative")
    return found


def from_means(records: Records) -> Estimates:
    """A table of posterior means, which needs no uncertainty. Its covariances are left at zero."""
    if records.options.missing == "typical":
        raise records.table.error("missing='typical' needs a prior, and posterior means have none.")
    suspect_values.warn_of_summary_rows(records)
    records.require_distinct_names()
    records.check_program_cost()
    values, dropped = records.values()
    records.table.raise_problems()
    if any(role.startswith("wtp_") for role in records.roles) and not _is_fit_output(records):
        records.warn(
            "it has standard errors or intervals, as raw estimates do, but its values were taken "
            "as posterior means and not shrunk. If they are raw, fit a rule to them."
        )
    unknown = np.zeros((len(values), 2, 2))
    return finished(Estimates(records.attributes, values, unknown), dropped, records)


def _is_fit_output(records: Records) -> bool:
    return "breakevenmu" in map(plain, records.table.cells.columns)


def _standard_errors(records: Records, quantity: str) -> tuple[Floats, Mask, Floats]:
    """From the first form that each row has, and zero where it has none; and which those are.

    Last come the errors in logs, for rows that have only an interval, and one above zero.
    """
    numbers, blank, ratio = records.numbers, records.blank, records.ratio
    ratio, in_logs = ratio if quantity == "wtp" else None, np.full(len(records.names), np.nan)
    se, var, lo, hi = (f"{quantity}_{statistic}" for statistic in ("se", "var", "lo", "hi"))
    forms: dict[str, Floats] = {}
    for role, what in ((se, "standard error"), (var, "variance")):
        if role in numbers:
            records.complain(numbers[role] < 0, role, f"{{}} is a negative {what}.")
            forms[role] = np.abs(numbers[role]) ** (1 if role == se else 0.5)
            if ratio:  # as a share of the estimate, an error is the same either way up
                value = np.where(numbers["wtp"] == 0, 1.0, numbers["wtp"])
                forms[role] = forms[role] * ratios.as_wtp(ratio, value) / value
    if lo in numbers and hi in numbers:
        records.complain(numbers[lo] > numbers[hi], lo, "{} is above the interval's upper end.")
        for end, partner in ((lo, hi), (hi, lo)):
            records.complain(blank[end] & ~blank[partner], end, "the interval has only one end.")
        z = NormalDist().inv_cdf((1 + _level(records, quantity)) / 2)
        low, high = (ratios.as_wtp(ratio, numbers[x]) if ratio else numbers[x] for x in (lo, hi))
        usable = (low > 0) & (high > 0) & np.isnan([low * np.nan, *forms.values()]).all(axis=0)
        in_logs[usable] = np.abs(np.log(high[usable] / low[usable])) / (2 * z)
        forms[lo] = np.abs(high - low) / (2 * z)
    if not forms and ratio and records.options.missing == "exact":
        return np.zeros(len(in_logs)), np.ones(len(in_logs), dtype=bool), in_logs
    if not forms and ratio:
        raise records.table.error(
            f"nothing says how uncertain {records.roles['wtp']!r} is. Add a column such as "
            "'95% CI', or 'lower' and 'upper', directly after it, or name yours, as in "
            "--column wtp_ci=NAME. To take "
            "the figures at face value, use missing='exact' (--missing exact)."
        )
    if not forms:
        if records.table.remedies:
            records.table.raise_problems()
        raise records.table.error(
            f"nothing says how uncertain {quantity} is. Add the column {se}, or {var}, or {lo} "
            f"and {hi}. {_what_was_seen(records, quantity)}"
        )
    (first, errors), *others = forms.items()
    for role, other in others:
        if (apart := np.maximum(errors, other) > _DISAGREE * np.minimum(errors, other)).any():
            records.warn(
                f"{records.roles[first]!r} was used, but {records.roles[role]!r} implies quite "
                f"another standard error for {listing(records.names[apart])}."
            )
        errors = np.where(np.isnan(errors), other, errors)
    return np.nan_to_num(errors), np.all([blank[role] for role in forms], axis=0), in_logs


def _level(records: Records, quantity: str) -> float:
    """What the intervals' headings or a note state comes before the default, but not a choice."""
    given = records.options.level
    ends = {level_in(records.roles[quantity + end]) for end in ("_lo", "_hi")}
    low, high = (_PERCENTILE.findall(records.roles[quantity + end]) for end in ("_lo", "_hi"))
    if low and high and float(low[0]) + float(high[0]) == 100:
        ends = {(float(high[0]) - float(low[0])) / 100}
    stated = notes.levels_of_intervals(records.table.notes) if None in ends else ends
    if len(stated) != 1 or np.isclose(level := stated.pop() or given, given):
        return given
    used = level if isinstance(given, Unstated) else given
    records.warn(
        f"it says that its intervals are at {100 * level:g}%. Those of {quantity} were read at "
        f"{100 * used:g}%, which level= or --level can change."
    )
    return float(used)


def _what_was_seen(records: Records, quantity: str) -> str:
    """--means skips shrinkage, so it is never advised where there seem to be errors or draws."""
    unused = [name for name in records.table.cells if name not in records.roles.values()]
    hints = {name: hint for name in unused if (hint := statistic_hinted(name))}
    if likely := [name for name, hint in hints.items() if hint != "test"]:
        name = max(likely, key=lambda name: quantity in plain(name))
        example = f"--column '{quantity}_{hints[name]}={name}'"
        return f"If one of {listing(likely)} is it, say so, as in {example}."
    has_several = "draw" in records.roles or records.options.pool is not None
    if hints or records.has_errors or has_several or any(records.table.problems):
        return f"The columns are {listing(records.table.cells.columns, 12)}."
    return "If the table holds posterior means, use load_posterior or --means."


def _covariance(records: Records, product: Floats) -> Floats:
    """``product`` is that of the two standard errors."""
    numbers, stated = records.numbers, _stated_correlation(records)
    covariance = np.full(len(product), np.nan)
    if "cov" in numbers:
        covariance = numbers["cov"]
        excess = np.abs(covariance) > product * (1 + _ROUNDING)
        records.complain(
            excess, "cov", "{} implies a correlation beyond 1. Give more digits, or corr."
        )
    if "corr" in numbers:
        records.complain(np.abs(numbers["corr"]) > 1 + _ROUNDING, "corr", "{} is beyond 1 or -1.")
        implied = numbers["corr"] * product
        records.complain(
            np.abs(implied - covariance) > 0.05 * product, "corr", "{} contradicts cov."
        )
        covariance = np.where(np.isnan(implied), covariance, implied)
    roles = [role for role in ("corr", "cov") if role in numbers]
    if roles:
        absent = np.all([records.blank[role] for role in roles], axis=0)
        if stated is None:
            problem = "it is blank. Fill it in, or give correlation= or --correlation for blanks."
            records.complain(absent & (product > 0), roles[0], problem)
        elif not absent.any():
            raise records.table.error(
                f"the column {records.roles[roles[0]]!r} is complete, so the correlation given "
                "would be ignored. Drop one of the two."
            )
    covariance = np.where(
        np.isnan(covariance), 0.0 if stated is None else stated * product, covariance
    )
    return np.asarray(np.clip(covariance, -product, product))


def _correlations(records: Records) -> Floats:
    stated = _stated_correlation(records)
    given = records.numbers.get("corr", np.full(len(records.names), np.nan)).clip(-1, 1)
    return np.where(np.isnan(given), 0.0 if stated is None else stated, given)


def _stated_correlation(records: Records) -> Floats | None:
    given = records.options.correlation
    if not isinstance(given, Mapping):
        return None if given is None else np.full(len(records.names), float(given))
    if "type" not in records.attributes:
        raise records.table.error("correlations by type need a type column.")
    try:
        return by_type(records.attributes["type"], given, "correlation")
    except LocaloptError as error:
        raise records.table.error(str(error)) from None
