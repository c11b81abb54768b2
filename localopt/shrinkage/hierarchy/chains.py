"""Run many chains of the sampler until they agree, and keep draws from them all."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from localopt.base.arrays import Ints
from localopt.base.messages import progress_bar
from localopt.shrinkage.hierarchy.coding import Coding
from localopt.shrinkage.hierarchy.conditional import IN_CACHE, Conditional
from localopt.shrinkage.hierarchy.model import COMPONENTS, Parameters, Rows
from localopt.shrinkage.hierarchy.problem import data_of, priors_of
from localopt.shrinkage.hierarchy.state import (
    Data,
    Priors,
    State,
    Workspace,
    from_prior,
    parameters_of,
)

# Up to so many policies: the chains, their sweeps, and the draws kept from each. With more
# policies the prior is better known, so fewer draws of it will do.
_PLANS = ((300, 16, 600, 24), (4000, 10, 800, 20), (20_000, 6, 450, 12), (np.inf, 4, 240, 8))
_WARM_UP = 0.3  # the share of a first run that is thrown away
_PILOT_ROWS, _PILOT_SWEEPS = (2000, 16_000), (1000, 200)
_STRIDE = 200_000  # rows times sweeps, between chances to show progress and to hear Ctrl-C
_JUDGED_ROWS = 1000
# In posterior standard deviations: the typical Monte Carlo error of a policy's mean,
_ERROR_ALLOWED = 0.1
# and how far the log-likelihood may still move between the two halves of the kept draws.
_DRIFT_ALLOWED = 1.0


@dataclass(frozen=True)
class Run:
    draws: Parameters
    sweeps: int
    error: float
    drift: float

    @property
    def converged(self) -> bool:
        return self.error <= _ERROR_ALLOWED and self.drift <= _DRIFT_ALLOWED


def sample(
    coding: Coding, rows: Rows, levels: Ints, seed: int, effort: float, extensions: int
) -> Run:
    """If the chains disagree, the run so far becomes a warm-up, up to ``extensions`` times."""
    rng, priors = np.random.default_rng(seed), priors_of(coding, rows)
    chains, sweeps, kept = next(plan[1:] for plan in _PLANS if len(rows) <= plan[0])
    if effort < 1:
        chains = max(4, round(chains * effort**0.5))
        kept = max(4, 2 * round(kept * effort**0.5 / 2))
    sweeps = max(2 * kept, round(sweeps * (effort if effort > 1 else effort**0.5)))
    states = [_scattered(priors, rng) for _ in range(chains)]
    for count, length in zip(_PILOT_ROWS, _PILOT_SWEEPS, strict=True):
        if len(rows) > 2 * count:  # most of the way there, at a fraction of the cost
            some = np.sort(rng.choice(len(rows), count, replace=False))
            _advance(
                states, data_of(coding, rows.take(some), levels[:, some]), priors, [length], rng
            )
    data, total, warm_up = data_of(coding, rows, levels), 0, _WARM_UP
    while True:
        moments = np.linspace(sweeps, warm_up * sweeps, kept, endpoint=False).astype(int)[::-1]
        draws = parameters_of(_advance(states, data, priors, moments.tolist(), rng), coding.in_mean)
        total += sweeps
        run = Run(draws, total, *_disagreement(draws, rows, chains))
        if run.converged or extensions == 0:
            return run
        sweeps, warm_up, extensions = total, 0.0, extensions - 1


def _scattered(priors: Priors, rng: np.random.Generator) -> State:
    """Starts that differ, but none so wild that a chain spends its run coming back."""
    state, middle = from_prior(priors, rng), np.array([priors.size_mean, 0, 0])
    state.weights[:], state.shapes[:] = 1 / COMPONENTS, (middle + state.shapes) / 2
    state.centres[:] /= 2
    state.common[:], state.traits[:] = (
        0.0,
        priors.lifts + 0.2 * priors.trait_sds * rng.normal(size=state.traits.shape),
    )
    state.variety[:], state.effect_sizes[:], state.effect_variances[:] = 0.5, 1.0, 1.0
    state.coefficients[:] = state.effects[:] = 0.0
    return state


def _advance(
    states: list[State], data: Data, priors: Priors, moments: list[int], rng: np.random.Generator
) -> list[State]:
    """Every chain's state at each of these numbers of sweeps."""
    from localopt.shrinkage.hierarchy.compiled.chain import advance

    work, stride = Workspace.of(data, states[0]), max(1, _STRIDE // data.y.shape[1])
    kept = []
    with progress_bar("Fitting", total=moments[-1] * len(states), unit="sweep") as bar:
        for start, end in pairwise([0, *moments]):
            for state in states:
                for done in range(start, end, stride):
                    advance(work, data, priors, state, sweeps := min(stride, end - done), rng)
                    bar.update(sweeps)
                kept.append(state.copy())
    return kept


def _disagreement(draws: Parameters, rows: Rows, chains: int) -> tuple[float, float]:
    """Judged on what is reported, not on parameters, whose labels may switch harmlessly."""
    rows = rows.take(slice(None, None, -(-len(rows) // _JUDGED_ROWS)))
    step = max(1, IN_CACHE // (COMPONENTS * len(rows)))
    blocks = (draws.take(slice(at, at + step)) for at in range(0, len(draws), step))
    given = (Conditional.of(block, rows) for block in blocks)
    parts = [(*each.moments(), each.log_likelihood) for each in given]
    means, covariances, logs = (np.concatenate(each, axis=-2) for each in zip(*parts, strict=True))
    variances = covariances[[0, 2]].mean(axis=1) + means.var(axis=1)
    halves = means.reshape(2, 2, -1, chains, len(rows)).mean(axis=2)
    noise = halves.mean(axis=1).var(axis=1, ddof=1) / chains
    shift = (halves[:, 1] - halves[:, 0]).mean(axis=1) / 2
    logs = logs.sum(axis=1).reshape(2, -1)
    drift = abs(logs[1].mean() - logs[0].mean()) / logs[1].std()
    return float(np.sqrt((np.maximum(noise, shift**2) / variances).mean())), float(drift)
