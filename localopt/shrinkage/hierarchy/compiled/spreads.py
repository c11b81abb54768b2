"""Metropolis steps for the components' shapes and the types' traits, given the labels.

One pass over the rows judges a proposal for every component, or for every type.
"""

import math

import numpy as np

from localopt.shrinkage.hierarchy.compiled.likelihood import (
    NOW,
    TRIAL,
    accepts,
    fill_cells,
    fill_logs,
    fill_scales,
    random_length,
    rows_of,
)
from localopt.shrinkage.hierarchy.model import COMPONENTS
from localopt.shrinkage.hierarchy.state import STRETCHES, Data, Priors, State, Workspace
from localopt.shrinkage.jit import exp, helper, step


@step
def step_shapes(
    work: Workspace, data: Data, priors: Priors, state: State, rng: np.random.Generator
) -> None:
    shapes, trial, logs = state.shapes, work.shapes, work.logs
    for k in range(COMPONENTS):
        length, known = random_length(rng, 1.3), 1 / math.sqrt(work.counts[k] + 1e-9)
        for i in range(3):
            sd = priors.thinness_sd if i else priors.size_sd
            trial[k, i] = shapes[k, i] + length * min(sd, 2 * known) * rng.standard_normal()
    fill_cells(work, TRIAL, state.traits, state.centres, trial)
    fill_logs(work, TRIAL, NOW, data)
    for k in range(COMPONENTS):
        gain = _normal_gain(trial[k, 0], shapes[k, 0], priors.size_mean, priors.size_sd)
        for i in range(1, 3):
            gain += _normal_gain(trial[k, i], shapes[k, i], 0.0, priors.thinness_sd)
        for t in range(len(state.traits)):
            gain += logs[TRIAL, t, k] - logs[NOW, t, k]
        if accepts(rng, gain):
            for i in range(3):
                shapes[k, i] = trial[k, i]
            for t in range(len(state.traits)):
                _keep_cell(work, t, k)


@step
def step_each_type(
    work: Workspace, data: Data, priors: Priors, state: State, rng: np.random.Generator
) -> None:
    traits, trial, types = state.traits, work.traits, len(state.traits)
    for t in range(types):
        length, rows = random_length(rng, 1.0), data.type_starts[t + 1] - data.type_starts[t]
        spread = state.variety[0] * math.sqrt(state.trait_variances[t])
        for i in range(len(state.common)):
            size = min(spread * priors.trait_sds[i], 1.5 / math.sqrt(rows + 1e-9))
            trial[t, i] = traits[t, i] + length * size * rng.standard_normal()
    _try_traits(work, data, state, rng)
    for t in range(types):
        gain = _type_gain(work, priors, state, t, 0.0, 0.0)
        spread = state.variety[0] * math.sqrt(state.trait_variances[t])
        for i in range(len(state.common)):
            sd = spread * priors.trait_sds[i]
            gain += _normal_gain(
                trial[t, i], traits[t, i], state.common[i] + priors.lifts[t, i], sd
            )
        _settle_type(work, data, state, t, accepts(rng, gain), 0.0, 0.0)


@step
def step_all_types(
    work: Workspace,
    data: Data,
    priors: Priors,
    state: State,
    of_variety: bool,
    rng: np.random.Generator,
) -> None:
    """Move what the types share, or how much they differ, and carry them along.

    Where types are nearly alike, none could move far by itself.
    """
    common, types, factor, gain = work.common, len(state.traits), 1.0, 0.0
    length, known = random_length(rng, 1.0), 2 / math.sqrt(len(work.labels))
    if of_variety:
        factor = exp(length * rng.standard_normal())
        gain = _variety_gain(priors, state.variety[0], factor)
    for i in range(len(common)):
        size = (
            0.0
            if of_variety
            else length * min(priors.common_scales[i], known * (1 + (i >= STRETCHES)))
        )
        common[i] = state.common[i] + size * rng.standard_normal()
        gain += (abs(state.common[i]) - abs(common[i])) / priors.common_scales[i]
        for t in range(types):
            departure = state.traits[t, i] - state.common[i] - priors.lifts[t, i]
            work.traits[t, i] = common[i] + priors.lifts[t, i] + factor * departure
    _try_traits(work, data, state, rng)
    x = y = 0.0  # the intercept takes the mean shift
    for t in range(types):
        x, y = x + work.shifts[t, 0] / types, y + work.shifts[t, 1] / types
    intercept, sd = state.coefficients[0], math.sqrt(state.coefficient_variances[0])
    gain += _normal_gain(intercept[0] + x, intercept[0], 0.0, sd)
    gain += _normal_gain(intercept[1] + y, intercept[1], 0.0, sd)
    for t in range(types):
        gain += _type_gain(work, priors, state, t, x, y)
    is_accepted = accepts(rng, gain)
    for t in range(types):
        _settle_type(work, data, state, t, is_accepted, x, y)
    if is_accepted:
        intercept[0], intercept[1] = intercept[0] + x, intercept[1] + y
        state.variety[0] *= factor
        for i in range(len(common)):
            state.common[i] = common[i]


@step
def draw_what_types_share(priors: Priors, state: State, rng: np.random.Generator) -> None:
    """Given the traits, which takes no pass over the rows."""
    traits, common, odd, count = (
        state.traits,
        state.common,
        state.trait_variances,
        len(state.common),
    )
    variety, freedom, total, squares = state.variety[0], priors.trait_freedom, 0.0, 0.0
    for t in range(len(traits)):
        own = 0.0
        for i in range(count):
            departure = traits[t, i] - common[i] - priors.lifts[t, i]
            own += (departure / (variety * priors.trait_sds[i])) ** 2
        odd[t] = (freedom + own) / (2 * rng.standard_gamma((freedom + count) / 2))
        total, squares = total + 1 / odd[t], squares + own / odd[t]
    length = 1.5 / math.sqrt(traits.size) * rng.standard_normal()
    gain = squares * (1 - exp(-2 * length)) / 2 - traits.size * length
    if accepts(rng, gain + _variety_gain(priors, variety, exp(length))):
        state.variety[0] *= exp(length)
    for i in range(count):
        trial = state.variety[0] * priors.trait_sds[i] / math.sqrt(total) * rng.standard_normal()
        for t in range(len(traits)):
            trial += (traits[t, i] - priors.lifts[t, i]) / (odd[t] * total)
        if accepts(rng, (abs(common[i]) - abs(trial)) / priors.common_scales[i]):
            common[i] = trial


@step
def _try_traits(work: Workspace, data: Data, state: State, rng: np.random.Generator) -> None:
    """A_t turns about one row's component, so that a tight cluster there need not move."""
    fill_cells(work, TRIAL, work.traits, state.centres, state.shapes)
    fill_scales(work, TRIAL, data, work.traits)
    share = rng.random()
    for t in range(len(state.traits)):
        start, end = data.type_starts[t], data.type_starts[t + 1]
        k = work.labels[start + int(share * (end - start))] if end > start else 0
        for side in range(2):
            work.shifts[t, side] = work.cells[NOW, t, k, side] - work.cells[TRIAL, t, k, side]
    fill_logs(work, TRIAL, TRIAL, data)


@step
def _type_gain(work: Workspace, priors: Priors, state: State, t: int, x: float, y: float) -> float:
    """In its rows' likelihood, and in the prior of its effect, which takes its shift less x, y."""
    gain, spread = 0.0, math.sqrt(state.effect_variances[t])
    for k in range(COMPONENTS):
        gain += work.logs[TRIAL, t, k] - work.logs[NOW, t, k]
    for side in range(2):
        now, shift = state.effects[t, side], work.shifts[t, side] - (y if side else x)
        sd = spread * state.effect_sizes[0, side] * priors.widths[t, side]
        gain += _normal_gain(now + shift, now, 0.0, sd)
    return gain


@step
def _settle_type(
    work: Workspace, data: Data, state: State, t: int, is_accepted: bool, x: float, y: float
) -> None:
    for side in range(2):
        shift, work.shifts[t, side] = work.shifts[t, side], 0.0
        if is_accepted:
            state.effects[t, side] += shift - (y if side else x)
            for j in rows_of(data, t):
                work.residuals[side, j] -= shift
                work.scales[NOW, j] = work.scales[TRIAL, j]
    if is_accepted:
        for i in range(len(state.common)):
            state.traits[t, i] = work.traits[t, i]
        for k in range(COMPONENTS):
            _keep_cell(work, t, k)


@helper
def _keep_cell(work: Workspace, t: int, k: int) -> None:
    work.logs[NOW, t, k] = work.logs[TRIAL, t, k]
    for i in range(5):
        work.cells[NOW, t, k, i] = work.cells[TRIAL, t, k, i]


@helper
def _normal_gain(after: float, before: float, mean: float, sd: float) -> float:
    return (before - after) * (before + after - 2 * mean) / (2 * sd * sd)


@helper
def _variety_gain(priors: Priors, now: float, factor: float) -> float:
    """In the prior of its logarithm."""
    if now * factor > priors.most_variety:
        return -math.inf
    now /= priors.variety_scale
    return math.log(factor * (1 + now**2) / (1 + (now * factor) ** 2))
