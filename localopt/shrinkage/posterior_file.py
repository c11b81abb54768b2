"""A saved posterior to and from plain data. docs/saved-files.md describes the format."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from constraints.bridge import Floats
from localopt.base import symmetric
from localopt.base.documents import to_json
from localopt.base.formats import portable
from localopt.inputs.pooling import NextStudy
from localopt.shrinkage.bayes import MixtureModel
from localopt.shrinkage.hierarchy import saving
from localopt.shrinkage.hierarchy.ensemble import Ensemble
from localopt.shrinkage.location_scale import LocationScale

KIND = "localopt posterior"
FORMAT_VERSION = 3


@dataclass(frozen=True)
class Contents:
    rule: str
    log_likelihood: float | None
    gap_bound: float | None
    solver: str | None
    variance_floor: float | None
    attributes: pd.DataFrame
    means: Floats
    covariances: Floats | None
    factors: Floats | None
    raw_estimates: Floats | None
    raw_covariances: Floats | None
    prior: MixtureModel | Ensemble | None
    pooling: tuple[Floats, NextStudy] | None


_SCALARS = ("rule", "log_likelihood", "gap_bound", "solver", "variance_floor")


def encode(contents: Contents) -> str:
    prior, attributes = contents.prior, contents.attributes
    body = {key: getattr(contents, key) for key in _SCALARS} | {
        "policies": list(attributes.index),
        "attributes": {name: _encoded_column(column) for name, column in attributes.items()},
        "means": contents.means,
        "covariances": _packed(contents.covariances),
        "raw_estimates": contents.raw_estimates,
        "raw_covariances": _packed(contents.raw_covariances),
        "prior": _encoded_prior(prior) if isinstance(prior, MixtureModel) else None,
    }
    # It takes the oldest version that can hold it, so that earlier releases read what they can.
    version = 1
    if isinstance(prior, Ensemble):
        version, body = 2, body | {"factors": contents.factors, "ensemble": saving.encode(prior)}
    if contents.pooling is not None:
        version, body["pooling"] = 3, _encoded_pooling(*contents.pooling, attributes.index)
    return to_json(KIND, version, body)


def decode(document: dict[str, Any]) -> Contents:
    names = pd.Index(document["policies"], name="policy", dtype=object)
    columns = {name: _decoded_column(c, names) for name, c in document["attributes"].items()}
    raw, factors = document["raw_estimates"], None
    prior: MixtureModel | Ensemble | None = document["prior"] and _decoded_prior(document["prior"])
    if document["version"] == 2 or "ensemble" in document:
        prior, stored = saving.decode(document["ensemble"]), document["factors"]
        factors = (
            None if stored is None else np.array(stored, dtype=float).reshape(len(names), 2, -1)
        )
        if factors is not None and not np.isfinite(factors).all():
            raise ValueError("its factors hold a missing number")
    return Contents(
        **{key: document[key] for key in _SCALARS},
        attributes=pd.DataFrame(columns, names),
        means=np.array(document["means"], dtype=float),
        covariances=_unpacked(document["covariances"]),
        raw_estimates=None if raw is None else np.array(raw, dtype=float),
        raw_covariances=_unpacked(document["raw_covariances"]),
        factors=factors,
        prior=prior,
        pooling=_decoded_pooling(document["pooling"], names) if "pooling" in document else None,
    )


def _packed(matrices: Floats | None) -> Floats | None:
    return None if matrices is None else np.column_stack(symmetric.entries(matrices))


def _unpacked(rows: Any) -> Floats | None:
    return None if rows is None else symmetric.from_entries(*np.array(rows, dtype=float).T)


def _encoded_pooling(between: Floats, next_study: NextStudy, names: pd.Index) -> dict[str, Any]:
    rows = next_study.names.get_indexer(names)
    sampling, straying = _packed(next_study.sampling[rows]), _packed(next_study.straying[rows])
    return {"between": _packed(between[None]), "sampling": sampling, "straying": straying}


def _decoded_pooling(stored: dict[str, Any], names: pd.Index) -> tuple[Floats, NextStudy]:
    sizes = {"between": 1, "sampling": len(names), "straying": len(names)}
    triples = (np.array(stored[key], dtype=float).reshape(n, 3) for key, n in sizes.items())
    between, *each = (symmetric.from_entries(*rows.T) for rows in triples)
    if any(symmetric.invalid(matrices).any() for matrices in (between, *each)):
        raise ValueError("its record of pooling is not valid")
    return between[0], NextStudy(names, *each)


def _encoded_column(column: pd.Series) -> dict[str, Any]:
    cells = column.astype(object).where(column.notna(), None).tolist()
    plain = (cell.item() if isinstance(cell, np.generic) else cell for cell in cells)
    return {"numeric": column.dtype.kind in "iuf", "values": list(map(portable, plain))}


def _decoded_column(column: dict[str, Any], names: pd.Index) -> pd.Series:
    values = pd.Series(column["values"], names, dtype=object)
    return pd.to_numeric(values) if column["numeric"] else values.infer_objects()


def _encoded_prior(prior: MixtureModel) -> dict[str, Any]:
    frame = prior.frame and vars(prior.frame) | {"scale": _packed(prior.frame.scale)}
    mixture = {"weights": prior.weights, "means": prior.means}
    return mixture | {"covariances": _packed(prior.covariances), "location_scale": frame}


def _decoded_prior(prior: dict[str, Any]) -> MixtureModel:
    stored, frame = prior["location_scale"], None
    if stored is not None:
        types, covariates = tuple(stored["types"]), tuple(stored["covariates"])
        t, k = len(types), len(covariates)
        shapes = {"location": (t, 2), "scale": (t, 3), "centre": (k,)}
        shapes |= {"location_slopes": (t, k, 2), "scale_slopes": (t, k), "floor": ()}
        arrays = {key: np.array(stored[key], dtype=float).reshape(s) for key, s in shapes.items()}
        arrays["scale"] = symmetric.from_entries(*arrays["scale"].T)
        if symmetric.invalid(arrays["scale"]).any() or not all(
            np.isfinite(a).all() for a in arrays.values()
        ):
            raise ValueError("the prior's location or scale is not valid")
        floor = float(arrays.pop("floor"))
        frame = LocationScale(types=types, covariates=covariates, floor=floor, **arrays)
    weights, means = (np.array(prior[key], dtype=float) for key in ("weights", "means"))
    return MixtureModel(weights, means, _unpacked(prior["covariances"]), frame)
