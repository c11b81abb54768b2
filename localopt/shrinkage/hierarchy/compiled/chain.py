"""Sweeps of one chain."""

import numpy as np

from localopt.shrinkage.hierarchy.compiled import likelihood, means, spreads
from localopt.shrinkage.hierarchy.compiled.labels import draw_labels
from localopt.shrinkage.hierarchy.compiled.likelihood import NOW
from localopt.shrinkage.hierarchy.state import Data, Priors, State, Workspace
from localopt.shrinkage.jit import compiled


@compiled
def advance(
    work: Workspace, data: Data, priors: Priors, state: State, sweeps: int, rng: np.random.Generator
) -> None:
    """The state changes in place."""
    likelihood.fill_cells(work, NOW, state.traits, state.centres, state.shapes)
    likelihood.fill_scales(work, NOW, data, state.traits)
    likelihood.fill_residuals(work, data, state)
    for _ in range(sweeps):
        draw_labels(work, data, priors, state, rng)
        for factor in range(len(data.levels)):
            means.draw_means(work, data, priors, state, factor, rng)
            likelihood.fill_cells(work, NOW, state.traits, state.centres, state.shapes)
            likelihood.fill_residuals(work, data, state)
        means.draw_coefficient_variances(priors, state, rng)
        likelihood.fill_logs(work, NOW, NOW, data)
        for turn in range(2):
            spreads.step_shapes(work, data, priors, state, rng)
            spreads.step_each_type(work, data, priors, state, rng)
            spreads.step_all_types(work, data, priors, state, turn == 1, rng)
        spreads.draw_what_types_share(priors, state, rng)
