"""Open a saved posterior, or a bare table of posterior means."""

import json
from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np

from localopt.base.documents import from_json
from localopt.base.errors import SavedFileError
from localopt.base.result import Provenance
from localopt.inputs.attributes import policy_table
from localopt.inputs.menu import Menu, as_pooled, restated
from localopt.inputs.tables.records import Records
from localopt.inputs.tables.sources import Source, open_table, parse_table, paths_of, read_bytes
from localopt.inputs.tables.summaries import from_means
from localopt.inputs.tables.table import Options
from localopt.shrinkage import posterior_file
from localopt.shrinkage.hierarchy.ensemble import Ensemble
from localopt.shrinkage.posterior import AveragedPrior, BarePosterior, FittedPrior, Posterior


def load_posterior(
    source: Any,
    *,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    missing: str | None = None,
    normalize: bool = False,
) -> Posterior:
    """Read a file written by ``Posterior.save``, or a table of published posterior means.

    A table needs the columns policy, wtp and cost, and serves for sets that need no covariances.
    The options are those of ``read_menu``, and apply to tables only.

    Examples
    --------
    >>> import localopt as lo
    >>> import io
    >>> lo.load_posterior(io.StringIO("policy,wtp,cost\\nSchools,1.5,0.4")).means.shape
    (1, 2)
    """
    options = Options(
        columns, missing, normalize=normalize, sheet=sheet, encoding=encoding, decimal=decimal
    )
    if not (isinstance(source, str | PathLike) or hasattr(source, "read")):
        table = open_table(source, options)
    else:
        data, origin = read_bytes(source)
        if is_json(data):
            return _from_saved(data, origin, source)
        table = parse_table(data, origin, options)
    found = from_means(Records(table, options))
    attributes = policy_table(len(found.values), found.attributes.index, None, found.attributes)
    provenance = Provenance.of(attributes.index, paths_of(source))
    return BarePosterior(attributes, found.values, None, "published", provenance)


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
        posterior = BarePosterior(table, saved.means, saved.covariances, saved.rule, provenance)
        if saved.raw_estimates is not None:
            raw = saved.raw_estimates, np.asarray(saved.raw_covariances)
            # The covariances were floored before they were saved, and stay exactly as they are.
            posterior.menu = restated(Menu(*raw, table.index, variance_floor=0), *raw, table)
            posterior.menu.variance_floor = float(saved.variance_floor or 0)
            posterior.menu.provenance = provenance
            if saved.pooling is not None:
                as_pooled(posterior.menu, *saved.pooling)
        posterior.factors = saved.factors
        if isinstance(saved.prior, Ensemble):
            posterior.prior = AveragedPrior(saved.prior, saved.rule, posterior.menu)
        elif saved.prior is not None:
            posterior.prior = FittedPrior(saved.prior, saved.rule)
        posterior.log_likelihood, posterior.gap_bound = (
            None if value is None else float(value)
            for value in (saved.log_likelihood, saved.gap_bound)
        )
        posterior.solver = saved.solver
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        detail = f"it has no {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise SavedFileError(f"{origin} is damaged: {detail}.") from None
    return posterior
