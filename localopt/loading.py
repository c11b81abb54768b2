"""Open a file: a table of estimates, a saved posterior, or a bare table of posterior means."""

import json
from collections.abc import Mapping

import numpy as np
import pandas as pd

from localopt import posterior_file
from localopt.attributes import policy_table
from localopt.errors import SavedFileError
from localopt.menu import Menu
from localopt.output.documents import from_json
from localopt.output.result import Provenance
from localopt.posterior import Posterior, Prior
from localopt.tables.reader import read_estimates
from localopt.tables.records import Records
from localopt.tables.sources import Source, open_table, parse_table, paths_of, read_bytes
from localopt.tables.summaries import from_means
from localopt.tables.table import Options


def read_menu(
    source: Source,
    *,
    columns: Mapping[str, str] | None = None,
    missing: str | None = None,
    correlation: float | Mapping[str, float] | None = None,
    level: float = 0.95,
    normalize: bool = False,
    estimates: Source | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    variance_floor: float = 1e-4,
) -> Menu:
    """Read a table of policies, or of bootstrap draws, from CSV, TSV, xlsx, Stata or Parquet.

    Parameters
    ----------
    source : path, open file, or "-" for standard input
    columns : dict, optional
        The column that plays each role, such as ``{"cost": "Fiscal impact"}``.
    missing : {"exact", "drop"}, optional
        What a blank standard error or interval means. By default it is an error.
    correlation : float or dict by type, optional
        Between the errors in WTP and cost, where the table gives none.
    level : float
        Of the table's intervals.
    normalize : bool
        Divide dollar totals by the ``program_cost`` column.
    estimates : path or open file, optional
        Point estimates, where ``source`` holds bootstrap draws.
    sheet : str or int, optional
        A workbook's sheet, by name or position from 0. Needed if several hold a table.
    encoding, decimal : str, optional
        Needed only where the file leaves them in doubt.
    variance_floor : float
        Eigenvalues of the covariances are raised to this.
    """
    options = Options(columns, missing, correlation, level, normalize, sheet, encoding, decimal)
    menu = Menu._from_estimates(read_estimates(source, options, estimates), variance_floor)
    menu._provenance = Provenance.of(menu.names, paths_of(source, estimates))
    return menu


def load_posterior(
    source: Source | pd.DataFrame,
    *,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Posterior:
    """Read a file written by ``Posterior.save``, or a table of published posterior means.

    A table needs the columns policy, wtp and cost, and serves for sets that need no covariances.
    The options are those of ``read_menu``, and apply to tables only.
    """
    options = Options(columns, sheet=sheet, encoding=encoding, decimal=decimal)
    if isinstance(source, pd.DataFrame):
        table = open_table(source, options)
    else:
        data, origin = read_bytes(source)
        if is_json(data):
            return _from_saved(data, origin, source)
        table = parse_table(data, origin, options)
    found = from_means(Records(table, options))
    attributes = policy_table(len(found.values), found.attributes.index, None, found.attributes)
    provenance = Provenance.of(attributes.index, paths_of(source))
    return Posterior._without_menu(attributes, found.values, None, "published", provenance)


def is_json(data: bytes) -> bool:
    start = data[:64].decode(json.detect_encoding(data), errors="ignore")
    return start.lstrip().startswith(("{", "[\n", "[{"))


def _from_saved(data: bytes, origin: str, source: Source) -> Posterior:
    kind, newest = posterior_file.KIND, posterior_file.FORMAT_VERSION
    document = from_json(data, origin, kind, newest)
    try:
        saved = posterior_file.decode(document)
        provenance = Provenance.of(saved.attributes.index, paths_of(source))
        table = policy_table(len(saved.means), saved.attributes.index, None, saved.attributes)
        posterior = Posterior._without_menu(
            table, saved.means, saved.covariances, saved.rule, provenance
        )
        if saved.raw_estimates is not None:
            raw = saved.raw_estimates, np.asarray(saved.raw_covariances)
            # The covariances were floored before they were saved, and stay exactly as they are.
            posterior.menu = Menu(*raw, table.index, variance_floor=0)._with(*raw, table)
            posterior.menu.variance_floor = float(saved.variance_floor or 0)
            posterior.menu._provenance = provenance
        if saved.prior is not None:
            posterior.prior = Prior._fitted(saved.prior, saved.rule)
        posterior.log_likelihood, posterior.gap_bound = (
            None if value is None else float(value)
            for value in (saved.log_likelihood, saved.gap_bound)
        )
        posterior.solver = saved.solver
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        detail = f"it has no {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise SavedFileError(f"{origin} is damaged: {detail}.") from None
    return posterior
