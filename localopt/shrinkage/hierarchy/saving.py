"""An ensemble to and from plain data. docs/saved-files.md describes the format."""

from dataclasses import fields
from typing import Any

import numpy as np

from localopt.shrinkage.hierarchy.coding import Coding
from localopt.shrinkage.hierarchy.ensemble import Ensemble
from localopt.shrinkage.hierarchy.model import COMPONENTS, Parameters


def encode(ensemble: Ensemble) -> dict[str, Any]:
    parts = {"coding": vars(ensemble.coding), "draws": vars(ensemble.draws)}
    return parts | {"fitted": sorted(ensemble.fitted)}


def decode(stored: dict[str, Any]) -> Ensemble:
    code, numeric = stored["coding"], tuple(stored["coding"]["numeric"])
    centre, unit = (_numbers(code[key], (2,)) for key in ("centre", "unit"))
    categories = {name: tuple(levels) for name, levels in code["categories"].items()}
    ranges = _numbers(code["ranges"], (len(numeric), 4))
    # In format 2, precision always moved the mean.
    noise, in_mean = code.get("noise"), bool(code.get("precision_in_mean", True))
    noise = None if noise is None else _numbers(noise, (5,))
    bounds = None if code.get("bounds") is None else _numbers(code["bounds"], (2,))
    design = tuple(code["types"]), numeric, ranges, categories
    coding = Coding(centre, unit, *design, noise, in_mean, bounds)
    count, k, types = len(stored["draws"]["weights"]), COMPONENTS, len(coding.types)
    columns = sum(coding.level_counts) + len(numeric)
    shapes = [(k,), (k, 2), (k, 3), (types, 4), (types, len(numeric)), (columns, 2)]
    arrays = (
        _numbers(stored["draws"][spec.name], (count, *shape))
        for spec, shape in zip(fields(Parameters), shapes, strict=True)
    )
    draws = Parameters(*arrays)
    if not len(draws) or (draws.weights <= 0).any() or (unit <= 0).any():
        raise ValueError("the prior's draws are not valid")
    return Ensemble(draws, coding, frozenset(stored["fitted"]))


def _numbers(values: Any, shape: tuple[int, ...]) -> np.ndarray:
    array = np.array(values, dtype=float).reshape(shape)
    if not np.isfinite(array).all():
        raise ValueError("the prior holds a missing number")
    return array
