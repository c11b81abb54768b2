"""Run many chains of the sampler until they agree, and keep draws from them all."""

from dataclasses import dataclass

import numpy as np

from localopt.base.messages import progress_bar
from localopt.shrinkage.hierarchy import model
from localopt.shrinkage.hierarchy.conditional import Conditional
from localopt.shrinkage.hierarchy.model import Layout, Parameters, Rows
from localopt.shrinkage.hierarchy.sampler import Sampler

# Up to so many policies: the chains, their sweeps, and the draws kept from each. With more
# policies the prior is better known, so fewer draws of it will do.
_PLANS = ((300, 16, 440, 24), (4000, 10, 600, 20), (20_000, 6, 360, 12), (np.inf, 4, 200, 8))
_WARM_UP = 0.4  # the share of a first run that is thrown away
_PILOT_ROWS, _PILOT_SWEEPS = (2000, 16_000), (500, 200)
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


def sample(rows: Rows, layout: Layout, seed: int, effort: float, extensions: int) -> Run:
    """If the chains disagree, the run so far becomes a warm-up, up to ``extensions`` times."""
    rng = np.random.default_rng(seed)
    chains, sweeps, kept = next(plan[1:] for plan in _PLANS if len(rows) <= plan[0])
    if effort < 1:
        chains = max(4, round(chains * effort**0.5))
        kept = max(4, 2 * round(kept * effort**0.5 / 2))
    sweeps = max(2 * kept, round(sweeps * (effort if effort > 1 else effort**0.5)))
    state = _scattered(layout, chains, rng)
    for count, length in zip(_PILOT_ROWS, _PILOT_SWEEPS, strict=True):
        if len(rows) > 2 * count:  # most of the way there, at a fraction of the cost
            pilot = rows.take(np.sort(rng.choice(len(rows), count, replace=False)))
            _advance(Sampler(state, pilot, layout, rng), length, 0, 0.0)
    sampler, total, warm_up = Sampler(state, rows, layout, rng), 0, _WARM_UP
    while True:
        draws = Parameters.joined(_advance(sampler, sweeps, kept, warm_up))
        total += sweeps
        run = Run(draws, total, *_disagreement(draws, rows, chains))
        if run.converged or extensions == 0:
            return run
        sweeps, warm_up, extensions = total, 0.0, extensions - 1


def _scattered(layout: Layout, chains: int, rng: np.random.Generator) -> Parameters:
    """Starts that differ, but none so wild that a chain spends its run coming back."""
    state = model.from_prior(layout, chains, rng)
    state.weights[:] = 1 / model.COMPONENTS
    state.shapes = model.SHAPE_MEAN + 0.5 * (state.shapes - model.SHAPE_MEAN)
    state.centres = 0.5 * state.centres
    state.stretches = layout.stretches + 0.3 * (state.stretches - layout.stretches)
    state.coefficients[:] = layout.origins
    state.slopes[:] = state.common_slopes[:] = 0.0
    return state


def _advance(sampler: Sampler, sweeps: int, kept: int, warm_up: float) -> list[Parameters]:
    moments = set(np.linspace(sweeps - 1, warm_up * sweeps, kept, endpoint=False).astype(int))
    draws = []
    for sweep in progress_bar("Fitting", iterable=range(sweeps), unit="sweep"):
        sampler.sweep()
        if sweep in moments:
            draws.append(sampler.state.take(slice(None)))
    return draws


def _disagreement(draws: Parameters, rows: Rows, chains: int) -> tuple[float, float]:
    """Judged on what is reported, not on parameters, whose labels may switch harmlessly."""
    rows = rows.take(slice(None, None, -(-len(rows) // _JUDGED_ROWS)))
    conditional = Conditional.of(draws, rows)
    means, covariances = conditional.moments()
    variances = covariances[[0, 2]].mean(axis=1) + means.var(axis=1)
    halves = means.reshape(2, 2, -1, chains, len(rows)).mean(axis=2)
    noise = halves.mean(axis=1).var(axis=1, ddof=1) / chains
    shift = (halves[:, 1] - halves[:, 0]).mean(axis=1) / 2
    logs = conditional.log_likelihood.sum(axis=1).reshape(2, -1)
    drift = abs(logs[1].mean() - logs[0].mean()) / logs[1].std()
    return float(np.sqrt((np.maximum(noise, shift**2) / variances).mean())), float(drift)
