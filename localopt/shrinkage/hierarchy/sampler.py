"""One sweep of the sampler, for many chains at once.

The true values stay integrated out. The labels are drawn first. Given them, everything that enters
the mean linearly is drawn exactly and together, and the rest by Metropolis steps: one for every
type, or every component, in a single pass over the rows.
"""

import numpy as np
from scipy import sparse

from localopt.base.arrays import Floats, Ints, Mask
from localopt.shrinkage.hierarchy import model
from localopt.shrinkage.hierarchy.model import COMPONENTS, Layout, Marginal, Parameters, Rows

_BLOCK = 40  # design columns drawn together


class Sampler:
    def __init__(
        self, state: Parameters, rows: Rows, layout: Layout, rng: np.random.Generator
    ) -> None:
        self.state, self._rows, self._layout, self._rng = state, rows, layout, rng
        chains, width = np.arange(len(state))[:, None], rows.design.shape[1]
        self._type_of = chains * layout.types + rows.types
        self._first_component = chains * COMPONENTS
        self._blocks = [_Block(rows, slice(at, at + _BLOCK)) for at in range(0, width, _BLOCK)]
        self._sizes = np.bincount(rows.types, minlength=layout.types)
        self._by_type = np.argsort(rows.types, kind="stable")

    def sweep(self) -> None:
        self._draw_labels()
        for block in self._blocks:
            self._draw_means(block)
        self._logs = self._marginal(self._table()).log_density()
        self._step_shapes()
        self._step_shapes()
        self._step_stretches()
        self._step_stretches()
        if self._layout.numeric:
            self._step_slopes()
        self._draw_hyperparameters()

    def _draw_labels(self) -> None:
        state, rng = self.state, self._rng
        marginal, location, self._scale = model.by_component(state, self._rows)
        self._residuals = self._rows.y[:, None] - location
        distance, determinant = marginal.distance()
        distance -= distance.min(axis=1, keepdims=True)
        np.minimum(distance, 600.0, out=distance)
        densities = np.exp(-0.5 * distance) / np.sqrt(determinant)
        self._step_weights(densities)
        totals = densities * state.weights[:, :, None]
        for k in range(1, COMPONENTS):
            totals[:, k] += totals[:, k - 1]
        threshold = totals[:, -1] * rng.random(totals[:, -1].shape)
        self._labels = (totals[:, :-1] < threshold[:, None]).sum(axis=1)
        self._component_of = self._first_component + self._labels
        self._cell_of = self._type_of * COMPONENTS + self._labels
        self._counts = np.bincount(self._component_of.ravel(), minlength=state.weights.size)
        self._counts = self._counts.reshape(state.weights.shape)
        state.weights = model.dirichlet(model.CONCENTRATION + self._counts, rng)

    def _step_weights(self, densities: Floats) -> None:
        """With the labels integrated out, overlapping components trade weight far faster."""
        state, rng = self.state, self._rng
        weights = state.weights * np.exp(self._steps(state.weights.shape, 1.5))
        weights /= weights.sum(axis=1, keepdims=True)
        both = np.stack([weights, state.weights], axis=1) @ densities
        gain = np.log(both[:, 0] / both[:, 1]).sum(axis=1)
        gain += model.CONCENTRATION * np.log(weights / state.weights).sum(axis=1)
        state.weights = np.where(
            (rng.standard_exponential(len(gain)) > -gain)[:, None], weights, state.weights
        )

    def _draw_means(self, block: "_Block") -> None:
        """Some coefficients and all the centres, from their joint normal conditional."""
        state, chains, k, width = self.state, len(self.state), COMPONENTS, block.width
        marginal = self._marginal(self._table())
        (xx, xy, yy), entries = marginal.precision(), model.maps(state.stretches)
        a, b, c, d = entries.reshape(4, -1).take(self._type_of, axis=1) * self._scale
        pull = np.array([xx * marginal.x + xy * marginal.y, xy * marginal.x + yy * marginal.y])
        cross = np.array([xx * a + xy * c, xx * b + xy * d, xy * a + yy * c, xy * b + yy * d])
        own = [
            a * cross[0] + c * cross[2],
            a * cross[1] + c * cross[3],
            b * cross[1] + d * cross[3],
        ]
        own += [a * pull[0] + c * pull[1], b * pull[0] + d * pull[1]]
        members = (self._labels[:, None] == np.arange(k)[:, None]).astype(float)
        own_sums = members @ np.stack(own, axis=2)

        size = width + k
        matrix, diagonal = np.zeros((chains, 2, size, 2, size)), np.arange(width, size)
        products = block.products(np.array([xx, xy, yy]))
        mixed = block.sums(cross[:, :, None] * members)
        for i, j in ((0, 0), (0, 1), (1, 0), (1, 1)):
            matrix[:, i, :width, j, :width] = products[i + j]
            matrix[:, j, width:, i, :width] = mixed[2 * i + j]
            matrix[:, i, :width, j, width:] = mixed[2 * i + j].swapaxes(1, 2)
            matrix[:, i, diagonal, j, diagonal] = own_sums[:, :, i + j]
        sds = self._coefficient_sds()[:, block.columns], np.full((chains, k, 2), model.CENTRE_SD)
        prior = np.concatenate(sds, axis=1) ** -2
        departures = (state.coefficients - self._layout.origins)[:, block.columns]
        now = np.concatenate([departures, state.centres], axis=1)
        gradient = np.concatenate([block.sums(pull).transpose(1, 2, 0), own_sums[:, :, 3:]], axis=1)
        gradient = (gradient - prior * now).swapaxes(1, 2).reshape(chains, -1, 1)
        matrix = matrix.reshape(chains, 2 * size, 2 * size)
        every = np.arange(2 * size)
        matrix[:, every, every] *= 1 + 1e-12
        matrix[:, every, every] += prior.swapaxes(1, 2).reshape(chains, -1)
        gradient += np.linalg.cholesky(matrix) @ self._rng.standard_normal(gradient.shape)
        step = np.linalg.solve(matrix, gradient).reshape(chains, 2, size).swapaxes(1, 2)
        state.coefficients[:, block.columns] += step[:, :width]
        state.centres += step[:, width:]
        self._residuals = self._rows.y[:, None] - model.locations(state.coefficients, self._rows)

    def _step_shapes(self) -> None:
        state = self.state
        size = np.minimum(model.SHAPE_SD, 1 / np.sqrt(self._counts[..., None] + 1e-9))
        shapes = state.shapes + size * self._steps(state.shapes.shape, 2.0)
        logs = self._marginal(self._table(shapes=shapes)).log_density()
        gain = _normal_gain(shapes, state.shapes, model.SHAPE_MEAN, model.SHAPE_SD)
        accepted = self._accept(logs, self._component_of, gain)
        state.shapes[accepted] = shapes[accepted]

    def _step_stretches(self) -> None:
        """A_t turns about one row's component, so that a tight cluster there need not move."""
        state, types = self.state, self._layout.types
        size = np.minimum(model.STRETCH_SD, 1 / np.sqrt(self._sizes[:, None] + 1e-9))
        stretches = state.stretches + size * self._steps(state.stretches.shape, 2.0)
        place = (self._sizes * self._rng.random((len(state), types))).astype(int)
        pivot = self._by_type[
            np.minimum(np.cumsum(self._sizes) - self._sizes + place, len(self._rows) - 1)
        ]
        pivot = pivot + len(self._rows) * np.arange(len(state))[:, None]
        first, second = state.centres.reshape(-1, 2)[self._component_of.take(pivot)].transpose(
            2, 0, 1
        )
        a, b, c, d = (model.maps(state.stretches) - model.maps(stretches)) * self._scale.take(pivot)
        shift = np.array([a * first + b * second, c * first + d * second])
        residuals = self._residuals - shift.take(self._rows.types, axis=2)
        logs = self._marginal(self._table(stretches=stretches), residuals).log_density()
        before, sds = state.coefficients[:, :types], self._coefficient_sds()[:, :types]
        after = before + shift.transpose(1, 2, 0)
        gain = _normal_gain(stretches, state.stretches, self._layout.stretches, model.STRETCH_SD)
        gain += _normal_gain(after, before, self._layout.origins[:types], sds)
        accepted = self._accept(logs, self._type_of, gain)
        state.stretches[accepted], before[accepted] = stretches[accepted], after[accepted]
        self._residuals -= (shift * accepted).take(self._rows.types, axis=2)

    def _step_slopes(self) -> None:
        state = self.state
        size = np.minimum(model.SLOPE_SCALE, 1 / np.sqrt(self._sizes[:, None] + 1e-9))
        slopes = state.slopes + size * self._steps(state.slopes.shape, 2.5)
        scale = model.scales(slopes, self._rows)
        logs = self._marginal(self._table(), scale=scale).log_density()
        common = state.common_slopes[:, None]
        gain = (np.abs(state.slopes - common) - np.abs(slopes - common)).sum(axis=2)
        accepted = self._accept(logs, self._type_of, gain / model.SLOPE_SCALE)
        state.slopes[accepted] = slopes[accepted]

    def _draw_hyperparameters(self) -> None:
        state, layout, rng, freedom = self.state, self._layout, self._rng, model.DEGREES_OF_FREEDOM
        members = layout.group_of[:, None] == np.arange(len(layout.group_scales))
        z = (state.coefficients - layout.origins) / layout.widths
        squares = (z * z).sum(axis=2) @ members + freedom * layout.group_scales**2
        state.variances = squares / rng.chisquare(freedom + 2 * members.sum(axis=0), squares.shape)

        def cost(common: Floats) -> Floats:
            departures = np.abs(state.slopes - common[:, None]).sum(axis=1)
            return np.asarray((np.abs(common) + departures) / model.SLOPE_SCALE)

        before = state.common_slopes
        after = before + model.SLOPE_SCALE * rng.standard_normal(before.shape)
        accepted = rng.standard_exponential(before.shape) > cost(after) - cost(before)
        state.common_slopes = np.where(accepted, after, before)

    def _coefficient_sds(self) -> Floats:
        return self._layout.widths * np.sqrt(self.state.variances[:, self._layout.group_of, None])

    def _steps(self, shape: tuple[int, ...], longest: float) -> Floats:
        """Normal steps of random lengths, since the right one depends on how tight clusters are."""
        lengths = longest * np.exp(-2.5 * self._rng.random((*shape[:-1], 1)) ** 2)
        return np.asarray(lengths * self._rng.standard_normal(shape) / np.sqrt(shape[-1]))

    def _table(self, shapes: Floats | None = None, stretches: Floats | None = None) -> Floats:
        entries = model.maps(self.state.stretches if stretches is None else stretches)
        spread = model.spreads(self.state.shapes if shapes is None else shapes)
        return model.cells(entries, self.state.centres, spread)

    def _marginal(
        self, table: Floats, residuals: Floats | None = None, scale: Floats | None = None
    ) -> Marginal:
        """Each row against its own component."""
        residuals = self._residuals if residuals is None else residuals
        cell = table.reshape(5, -1).take(self._cell_of, axis=1)
        return Marginal.of(
            residuals, self._scale if scale is None else scale, cell, self._rows.noise
        )

    def _accept(self, logs: Floats, owner: Ints, prior_gain: Floats) -> Mask:
        """Each type's or component's proposal, on the evidence of its own rows."""
        evidence = np.bincount(owner.ravel(), (logs - self._logs).ravel(), prior_gain.size)
        gain = evidence.reshape(prior_gain.shape) + prior_gain
        accepted = self._rng.standard_exponential(gain.shape) > -gain
        np.copyto(self._logs, logs, where=accepted.take(owner))
        return np.asarray(accepted)


def _normal_gain(after: Floats, before: Floats, mean: Floats, sd: Floats) -> Floats:
    return np.asarray(((before - after) * (before + after - 2 * mean) / (2 * sd * sd)).sum(axis=-1))


class _Block:
    """Some columns of the design, ready for weighted sums over the rows."""

    def __init__(self, rows: Rows, columns: slice) -> None:
        design = sparse.csr_array(rows.design[:, columns])
        self.columns, self.width = columns, design.shape[1]
        every = np.arange(self.width)
        pairs = design[:, np.repeat(every, self.width)] * design[:, np.tile(every, self.width)]
        is_small = len(rows) * self.width**2 < 2**20
        self._design, self._pairs = (m.toarray() if is_small else m for m in (design, pairs))

    def sums(self, values: Floats) -> Floats:
        flat = values.reshape(-1, values.shape[-1]) @ self._design
        return np.asarray(flat).reshape(*values.shape[:-1], self.width)

    def products(self, values: Floats) -> Floats:
        flat = values.reshape(-1, values.shape[-1]) @ self._pairs
        return np.asarray(flat).reshape(*values.shape[:-1], self.width, self.width)
