"""What the sampler works on: the data, the priors of the parameters, and one chain's state.

For J rows, K components, T types, Q covariates of the spread, P numeric columns of the mean with
the intercept first, and F factors, the types first, that have L levels in all.
"""

from typing import Any, NamedTuple

import numpy as np

from localopt.base.arrays import Floats, Ints
from localopt.shrinkage.hierarchy.model import COMPONENTS, Parameters

STRETCHES = 4  # a type's traits are these four of A_t, and then its slopes


class Data(NamedTuple):
    """In standardised units, with the rows of each type together."""

    y: Floats  # (2, J)
    noise: Floats  # (3, J)
    x: Floats  # (Q, J)
    numbers: Floats  # (P, J)
    levels: Ints  # (F, J)
    type_starts: Ints  # (T + 1,): rows
    moves_centres: bool


class Priors(NamedTuple):
    """Each is weak, and none depends on the estimates but through their standardised units."""

    factor_starts: Ints  # (F + 1,): levels
    effect_sizes: Floats  # (F,): the half-Cauchy scale of the size of a factor's effects
    widths: Floats  # (L, 2): what multiplies that size, for a level that is measured poorly
    coefficient_sizes: Floats  # (P,)
    common_scales: Floats  # (4 + Q,): of the Laplace prior of the traits that types share
    trait_sds: Floats  # (4 + Q,): of a type's departure from them, at a variety of 1
    lifts: Floats  # (T, 4 + Q): the departure to expect of a type that is measured poorly
    variety_scale: float = 0.4  # half-Cauchy, cut off at most_variety
    most_variety: float = 3.0
    trait_freedom: float = 4.0  # departures are Student t, so that one type may be unlike the rest
    effect_freedom: float = 2.0  # and so are effects, so that one may lie far off
    coefficient_freedom: float = 3.0
    concentration: float = 0.3  # of the weights: unneeded components are left nearly empty
    centre_sd: float = 2.0
    # For V_k's root: its log size, and two coordinates of how thin it is and which way it leans.
    size_mean: float = -0.7
    size_sd: float = 1.1
    thinness_sd: float = 0.4


class State(NamedTuple):
    weights: Floats  # (K,)
    centres: Floats  # (K, 2)
    shapes: Floats  # (K, 3)
    traits: Floats  # (T, 4 + Q)
    common: Floats  # (4 + Q,)
    variety: Floats  # (1,): how much the types' traits differ
    trait_variances: Floats  # (T,): each type's own multiplier, which makes the Student t
    coefficients: Floats  # (P, 2)
    coefficient_variances: Floats  # (P,)
    effects: Floats  # (L, 2)
    effect_sizes: Floats  # (F, 2)
    effect_variances: Floats  # (L,)

    def copy(self) -> "State":
        return State(*(array.copy() for array in self))


class Workspace(NamedTuple):
    """Room for one sweep, which allocates nothing. A first axis of 2 is now, and on trial."""

    labels: Ints  # (J,)
    counts: Floats  # (K,)
    residuals: Floats  # (2, J): from the row's location
    scales: Floats  # (2, J)
    densities: Floats  # (K, J)
    sizes: Floats  # (K, J)
    least: Floats  # (J,)
    cells: Floats  # (2, T, K, 5): A m, and the entries of A V A'
    logs: Floats  # (2, T, K): the log-likelihood of each cell's rows
    products: Floats  # (K,)
    weights: Floats  # (K,): on trial, as are the next three
    shapes: Floats  # (K, 3)
    traits: Floats  # (T, 4 + Q)
    common: Floats  # (4 + Q,)
    spreads: Floats  # (K, 3)
    shifts: Floats  # (T, 2)
    dense: Floats  # (D, D + 1) for D = 2 (P + K): a precision, and then a gradient
    cross: Floats  # (L, 2, D + 1): likewise, between each level and those
    own: Floats  # (L, 3): each level's precision
    move: Floats  # (D,)

    @classmethod
    def of(cls, data: Data, state: State) -> "Workspace":
        (rows,), (types, traits), k = data.y.shape[1:], state.traits.shape, COMPONENTS
        dense, levels = 2 * (len(data.numbers) + k), len(state.effects)
        shapes: list[Any] = [
            *(k, (2, rows), (2, rows), (k, rows), (k, rows), rows, (2, types, k, 5)),
            *((2, types, k), k, k, (k, 3), (types, traits), traits, (k, 3), (types, 2)),
            *((dense, dense + 1), (levels, 2, dense + 1), (levels, 3), dense),
        ]
        return cls(np.zeros(rows, np.int64), *map(np.zeros, shapes))


def from_prior(priors: Priors, rng: np.random.Generator) -> State:
    normal, k, (types, *_) = rng.standard_normal, COMPONENTS, np.diff(priors.factor_starts)

    def variances(freedom: float, count: int) -> Floats:
        return freedom / rng.chisquare(freedom, count)

    masses = np.maximum(rng.standard_gamma(priors.concentration, k), 1e-200)
    common = rng.laplace(0, priors.common_scales)
    angle = rng.uniform(0, np.arctan(priors.most_variety / priors.variety_scale), 1)
    variety, odd = priors.variety_scale * np.tan(angle), variances(priors.trait_freedom, types)
    departures = variety * np.sqrt(odd)[:, None] * priors.trait_sds * normal((types, len(common)))
    columns = len(priors.coefficient_sizes)
    spread = priors.coefficient_sizes**2 * variances(priors.coefficient_freedom, columns)
    sizes = priors.effect_sizes[:, None] * abs(rng.standard_cauchy((len(priors.effect_sizes), 2)))
    local = variances(priors.effect_freedom, len(priors.widths))
    sds = sizes.repeat(np.diff(priors.factor_starts), 0) * priors.widths * np.sqrt(local)[:, None]
    shape_sds = [priors.size_sd, priors.thinness_sd, priors.thinness_sd]
    return State(
        weights=masses / masses.sum(),
        centres=priors.centre_sd * normal((k, 2)),
        shapes=[priors.size_mean, 0, 0] + shape_sds * normal((k, 3)),
        traits=common + priors.lifts + departures,
        common=common,
        variety=variety,
        trait_variances=odd,
        coefficients=np.sqrt(spread)[:, None] * normal((columns, 2)),
        coefficient_variances=spread,
        effects=sds * normal(sds.shape),
        effect_sizes=sizes,
        effect_variances=local,
    )


def parameters_of(states: list[State], in_mean: Ints) -> Parameters:
    """``in_mean`` says which covariates of the spread are the numeric columns of the mean."""
    joined = State(*map(np.array, zip(*states, strict=True)))
    types, slopes = joined.traits.shape[1], joined.traits[..., STRETCHES:]
    numeric = np.zeros((len(states), slopes.shape[2], 2))
    numeric[:, in_mean] = joined.coefficients[:, 1:]
    by_type = joined.effects[:, :types] + joined.coefficients[:, :1]
    coefficients = np.concatenate([by_type, numeric, joined.effects[:, types:]], axis=1)
    stretches = joined.traits[..., :STRETCHES]
    return Parameters(
        joined.weights, joined.centres, joined.shapes, stretches, slopes, coefficients
    )
