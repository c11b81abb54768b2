"""Draw each row's component, and the components' weights."""

import math

import numpy as np

from localopt.shrinkage.hierarchy.compiled.likelihood import (
    NOW,
    THINNEST,
    accepts,
    random_length,
    rows_of,
)
from localopt.shrinkage.hierarchy.model import COMPONENTS
from localopt.shrinkage.hierarchy.state import Data, Priors, State, Workspace
from localopt.shrinkage.jit import exp, step


@step
def draw_labels(
    work: Workspace, data: Data, priors: Priors, state: State, rng: np.random.Generator
) -> None:
    _fill_densities(work, data)
    _step_weights(work, priors, state, rng)
    weights, densities, counts = state.weights, work.densities, work.counts
    for k in range(COMPONENTS):
        counts[k] = 0.0
    for j in range(len(work.labels)):
        total = 0.0
        for k in range(COMPONENTS):
            total += weights[k] * densities[k, j]
        left, label = total * rng.random(), 0
        for k in range(COMPONENTS - 1):
            left -= weights[k] * densities[k, j]
            label += left > 0
        work.labels[j] = label
        counts[label] += 1
    total = 0.0
    for k in range(COMPONENTS):
        weights[k] = max(rng.standard_gamma(priors.concentration + counts[k]), 1e-200)
        total += weights[k]
    for k in range(COMPONENTS):
        weights[k] /= total


@step
def _fill_densities(work: Workspace, data: Data) -> None:
    """Of each row under each component, up to a factor for the row."""
    cells, scales = work.cells[NOW], work.scales[NOW]
    first, second, noise = work.residuals[0], work.residuals[1], data.noise
    distances, sizes, least = work.densities, work.sizes, work.least
    for k in range(COMPONENTS):
        for t in range(len(cells)):
            across, up = cells[t, k, 0], cells[t, k, 1]
            along, both, down = cells[t, k, 2], cells[t, k, 3], cells[t, k, 4]
            for j in rows_of(data, t):
                square, moved = scales[j] * scales[j], scales[j] if data.moves_centres else 1.0
                x, y = first[j] - across * moved, second[j] - up * moved
                xx, xy = along * square + noise[0, j], both * square + noise[1, j]
                yy = down * square + noise[2, j]
                sizes[k, j] = 1 / max(xx * yy - xy * xy, THINNEST * xx * yy)
                distances[k, j] = (x * x * yy - 2 * x * y * xy + y * y * xx) * sizes[k, j]
        for j in range(len(least)):
            least[j] = distances[k, j] if k == 0 or distances[k, j] < least[j] else least[j]
    for k in range(COMPONENTS):
        for j in range(len(least)):
            distances[k, j] = exp((least[j] - distances[k, j]) / 2) * math.sqrt(sizes[k, j])


@step
def _step_weights(work: Workspace, priors: Priors, state: State, rng: np.random.Generator) -> None:
    """With the labels integrated out, overlapping components trade weight far faster."""
    weights, trial, total = state.weights, work.weights, 0.0
    length = random_length(rng, 1.5 / math.sqrt(COMPONENTS))
    for k in range(COMPONENTS):
        trial[k] = weights[k] * exp(length * rng.standard_normal())
        total += trial[k]
    ratio = 1.0
    for k in range(COMPONENTS):
        trial[k] /= total
        ratio *= trial[k] / weights[k]
    gain, ratio = priors.concentration * math.log(ratio), 1.0
    for j in range(len(work.labels)):
        after = before = 0.0
        for k in range(COMPONENTS):
            after += trial[k] * work.densities[k, j]
            before += weights[k] * work.densities[k, j]
        ratio *= after / before
        if not 1e-100 < ratio < 1e100:
            gain, ratio = gain + math.log(ratio), 1.0
    if accepts(rng, gain + math.log(ratio)):
        for k in range(COMPONENTS):
            weights[k] = trial[k]
