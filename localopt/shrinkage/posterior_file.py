"""A saved posterior to and from plain data. docs/saved-files.md describes the format."""

from typing import Any

import numpy as np
import pandas as pd

import localopt
from localopt.base import symmetric
from localopt.base.arrays import Floats
from localopt.base.documents import to_json
from localopt.base.formats import portable
from localopt.inputs.attributes import policy_table
from localopt.inputs.menu import Menu
from localopt.inputs.pooling import NextStudy
from localopt.inputs.restating import as_pooled, next_study_of, restated
from localopt.inputs.views import has_scaled_floor
from localopt.shrinkage.bayes import MixtureModel
from localopt.shrinkage.hierarchy import saving
from localopt.shrinkage.hierarchy.ensemble import Ensemble
from localopt.shrinkage.location_scale import LocationScale

KIND = "localopt posterior"
FORMAT_VERSION = 3
_SCALARS = ("rule", "log_likelihood", "gap_bound", "solver")


def encode(posterior: "localopt.Posterior") -> str:
    menu, prior = posterior.menu, posterior.prior and posterior.prior.model
    body: dict[str, Any] = {key: getattr(posterior, key) for key in _SCALARS} | {
        "variance_floor": menu and menu.variance_floor,
        "policies": list(posterior.names),
        "attributes": {name: _encoded_column(c) for name, c in posterior.attributes.items()},
        "means": posterior.estimates,
        "covariances": _packed(posterior.covariances),
        "raw_estimates": menu and menu.estimates,
        "raw_covariances": menu and _packed(menu.covariances),
        "prior": _encoded_prior(prior) if isinstance(prior, MixtureModel) else None,
    }
    # It takes the oldest version that can hold it, so that earlier releases read what they can.
    version = 1
    if isinstance(prior, Ensemble):
        version = 2 if prior.coding.noise is None else 3
        body |= {"factors": posterior.factors, "ensemble": saving.encode(prior)}
    if isinstance(prior, MixtureModel) and (prior.units != 1).any():
        version, body["prior"]["units"] = 3, prior.units
    if menu is not None and (pooled := next_study_of(menu)) is not None:
        version, body["pooling"] = 3, _encoded_pooling(menu, pooled)
    if (said := posterior.provenance).assumed or said.outcome:
        version, body["assumed"], body["outcome"] = 3, list(said.assumed), said.outcome
    if menu is not None and (menu.errors == "relative" or has_scaled_floor(menu)):
        version, body["errors"] = 3, menu.errors
    if (similarity := posterior._similarity) is not None:  # noqa: SLF001
        version, body["similarity"] = 3, similarity
    return to_json(KIND, version, body)


def decoded_attributes(document: dict[str, Any]) -> pd.DataFrame:
    names = pd.Index(document["policies"], name="policy", dtype=object)
    columns = {name: _decoded_column(c, names) for name, c in document["attributes"].items()}
    return policy_table(len(document["means"]), names, None, pd.DataFrame(columns, names))


def decoded_menu(document: dict[str, Any], attributes: pd.DataFrame) -> Menu | None:
    if document["raw_estimates"] is None:
        return None
    estimates = np.array(document["raw_estimates"], dtype=float)
    raw = estimates, np.asarray(unpacked(document["raw_covariances"]))
    # The covariances were floored before they were saved, and stay exactly as they are.
    errors = document.get("errors", "absolute")
    menu = restated(Menu(*raw, attributes.index, variance_floor=0, errors=errors), *raw, attributes)
    menu.variance_floor = float(document["variance_floor"] or 0)
    menu._is_floor_scaled = document["version"] > 2  # noqa: SLF001
    if "pooling" in document:
        as_pooled(menu, *_decoded_pooling(document["pooling"], menu.names))
    return menu


def decoded_model(document: dict[str, Any]) -> MixtureModel | Ensemble | None:
    if document["version"] == 2 or "ensemble" in document:
        return saving.decode(document["ensemble"])
    return None if document["prior"] is None else _decoded_prior(document["prior"])


def decoded_factors(document: dict[str, Any]) -> Floats | None:
    if "ensemble" not in document or document["factors"] is None:
        return None
    factors = np.array(document["factors"], dtype=float).reshape(len(document["means"]), 2, -1)
    if not np.isfinite(factors).all():
        raise ValueError("its factors hold a missing number")
    return factors


def decoded_similarity(document: dict[str, Any]) -> Floats | None:
    if "similarity" not in document:
        return None
    similarity = np.array(document["similarity"], dtype=float).reshape(len(document["means"]))
    if not ((similarity >= 0) & (similarity <= 1)).all():
        raise ValueError("its similarity is not from 0 to 1")
    return similarity


def _packed(matrices: Floats | None) -> Floats | None:
    return None if matrices is None else np.column_stack(symmetric.entries(matrices))


def unpacked(rows: Any) -> Floats | None:
    return None if rows is None else symmetric.from_entries(*np.array(rows, dtype=float).T)


def _encoded_pooling(menu: Menu, next_study: NextStudy) -> dict[str, Any]:
    rows, between = next_study.names.get_indexer(menu.names), np.asarray(menu.between_studies)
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
    units = np.array(prior.get("units", [1, 1]), dtype=float).reshape(2)
    if not (np.isfinite(units) & (units > 0)).all():
        raise ValueError("the prior's units are not valid")
    return MixtureModel(weights, means, unpacked(prior["covariances"]), frame, units)
