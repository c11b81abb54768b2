"""Open a saved posterior, or a bare table of posterior means."""

import json
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

import pandas as pd

from localopt.base.documents import from_json
from localopt.base.errors import SavedFileError
from localopt.base.result import Provenance
from localopt.inputs.attributes import policy_table
from localopt.inputs.tables.records import Records
from localopt.inputs.tables.sources import Source, open_table, parse_table, paths_of, read_bytes
from localopt.inputs.tables.summaries import from_means
from localopt.inputs.tables.table import Options
from localopt.shrinkage import posterior_file
from localopt.shrinkage.hierarchy.ensemble import Ensemble
from localopt.shrinkage.posterior import Posterior
from localopt.shrinkage.priors import AveragedPrior, FittedPrior


def _bare(attributes: pd.DataFrame, source: Any, *estimated: Any) -> Posterior:
    """From its means, covariances and rule, with no menu behind it."""
    posterior = Posterior.__new__(Posterior)
    provenance = Provenance.of(attributes.index, paths_of(source))
    posterior._set(attributes, provenance, *estimated)  # noqa: SLF001
    return posterior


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
    posterior = _bare(attributes, source, found.values, None, "published")
    posterior.provenance = replace(posterior.provenance, outcome=found.outcome)
    return posterior


def is_json(data: bytes) -> bool:
    start = data[:64].decode(json.detect_encoding(data), errors="ignore")
    return start.lstrip().startswith(("{", "[\n", "[{"))


def _from_saved(data: bytes, origin: str, source: Source) -> Posterior:
    kind, newest = posterior_file.KIND, posterior_file.FORMAT_VERSION
    document = from_json(data, origin, kind, newest)
    try:
        table, rule = posterior_file.decoded_attributes(document), document["rule"]
        covariances = posterior_file.unpacked(document["covariances"])
        posterior = _bare(table, source, document["means"], covariances, rule)
        said, outcome = tuple(map(str, document.get("assumed", ()))), document.get("outcome")
        posterior.provenance = replace(posterior.provenance, assumed=said, outcome=outcome)
        posterior.menu = posterior_file.decoded_menu(document, table)
        if posterior.menu is not None:
            posterior.menu.provenance = posterior.provenance
        if isinstance(model := posterior_file.decoded_model(document), Ensemble):
            posterior.prior = AveragedPrior(model, rule, posterior.menu)
        elif model is not None:
            posterior.prior = FittedPrior(model, rule)
        if posterior.prior is not None:
            posterior.prior._has_absolute_floors = document["version"] < 3  # noqa: SLF001
        posterior.factors = posterior_file.decoded_factors(document)
        posterior._similarity = posterior_file.decoded_similarity(document)  # noqa: SLF001
        posterior.log_likelihood, posterior.gap_bound = (
            None if document[key] is None else float(document[key])
            for key in ("log_likelihood", "gap_bound")
        )
        posterior.solver = document["solver"]
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        detail = f"it has no {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise SavedFileError(f"{origin} is damaged: {detail}.") from None
    return posterior
