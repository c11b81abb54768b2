"""Random CVXPY expression trees, and sets made of them that hold a known point."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import sparse

import constraints as c


class Grower:
    """Grows affine trees of a wanted shape, from the decision, auxiliaries and constants."""

    def __init__(self, rng):
        self.rng, self.v = rng, c.PolicyVariable(range(rng.integers(2, 7)))
        shapes = [self.shape() for _ in range(rng.choice([0, 0, 1, 2]))]
        self.leaves = [self.v, *map(cp.Variable, shapes)]

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def length(self):
        return self.pick(1, 2, 3, self.v.size)

    def shape(self):
        return tuple(self.length() for _ in range(self.pick(0, 0, 1, 1, 1, 2)))

    def numbers(self, shape):
        return self.rng.uniform(0.5, 2, shape) * self.rng.choice([-1, 1], shape)

    def constant(self, shape):
        x = self.numbers(shape)
        return self.pick(
            *[lambda: cp.Constant(x)] * 6,
            lambda: cp.Constant(np.sign(x).astype(int)),
            lambda: cp.Parameter(shape, value=x),
            lambda: cp.abs(x),
            lambda: cp.sqrt(abs(x)),
            lambda: -cp.square(x),
            lambda: (
                cp.norm(self.numbers(3)) + np.zeros(shape) if shape else cp.norm(x * np.ones(2))
            ),
            lambda: cp.Constant(self.numbers((2, *shape)))[1],
            lambda: cp.sum(self.numbers((*shape, 1)), axis=len(shape)),
        )()

    def leaf(self, shape):
        leaf = self.pick(self.v, *self.leaves)
        if leaf.shape == shape and self.rng.random() < 0.8:
            return leaf
        if not leaf.ndim:
            return leaf * self.numbers(shape)
        key = [self.rng.integers(-n, n, shape or None) for n in leaf.shape]
        if not shape:
            return leaf[tuple(map(int, key))]
        return leaf[key[0]] if leaf.ndim == 1 else leaf[tuple(key)]

    def tree(self, shape, depth):
        if depth == 0:
            return self.leaf(shape)

        def of(*other):
            return self.tree(other, depth - 1)

        k, rng, order = self.length(), self.rng, self.pick("F", "C")
        ways = [
            lambda: -of(*shape),
            lambda: of(*shape) + of(*shape),
            lambda: of(*shape) - self.constant(shape),
            lambda: self.constant(()) + of(*shape),
            lambda: of(*shape) + of(),
            lambda: of() + self.constant(shape),
            lambda: self.constant(()) * of(*shape),
            lambda: of(*shape) / self.constant(self.pick((), shape)),
            lambda: cp.multiply(self.constant(shape), of(*shape)),
            lambda: cp.multiply(of(*shape), self.numbers(shape) > 0),
            lambda: cp.reshape(of(int(np.prod(shape))), shape, order=order),
            lambda: of(*shape).T.T,
        ]
        if not shape:
            ways += [
                lambda: cp.sum(of(*self.shape())),
                lambda: cp.sum(of(k), axis=0),
                lambda: cp.mean(of(k)),
                lambda: of(k)[int(rng.integers(-k, k))],
                lambda: of(2, k)[self.pick(0, 1, -1), int(rng.integers(k))],
                lambda: self.constant((k,)) @ of(k),
                lambda: of(k) @ self.constant((k,)),
                lambda: cp.trace(of(k, k)),
            ]
        elif len(shape) == 1:
            (n,) = shape
            ways += [
                lambda: of(n + 2)[self.pick(slice(1, -1), slice(None, n), slice(None, 1, -1))],
                lambda: of(2 * n)[::2],
                lambda: of(k)[rng.integers(k, size=n).tolist()],
                lambda: of(n + 2)[rng.permutation(n + 2) < n],
                lambda: of(k, n)[int(rng.integers(k))],
                lambda: of(n, k)[:, -1],
                lambda: of(k, 2)[rng.integers(k, size=n), rng.integers(2, size=n)],
                lambda: cp.sum(of(k, n), axis=0),
                lambda: cp.sum(of(n, k), axis=1),
                lambda: self.constant((n, k)) @ of(k),
                lambda: sparse.csr_array(self.numbers((n, k)).clip(0)) @ of(k),
                lambda: of(k) @ self.constant((k, n)),
                lambda: of(n, k) @ self.constant((k,)),
                lambda: self.constant((k,)) @ of(k, n),
                lambda: cp.hstack([self.pick(of, lambda: self.constant(()))() for _ in range(n)]),
                lambda: cp.hstack([of(n), of(k)])[k:],
                lambda: cp.cumsum(of(n)),
                lambda: cp.diff(of(n + 1)),
                lambda: cp.vec(of(1, n), order=order),
                lambda: of(1) + self.constant(shape),
                lambda: cp.sum(of(k), keepdims=True) + of(n),
                lambda: cp.multiply(self.constant((1,)), of(n)),
            ]
        else:
            n, m = shape
            ways += [
                lambda: of(m, n).T,
                lambda: of(n + 1, m + 1)[1:, :-1],
                lambda: cp.vstack([of(m) for _ in range(n)]),
                lambda: cp.hstack([of(n, 1), of(n, m)])[:, :m],
                lambda: self.constant((n, k)) @ of(k, m),
                lambda: of(n, k) @ self.constant((k, m)),
                lambda: cp.outer(self.numbers(n), of(m)),
                lambda: of(1, m) + self.constant(shape),
                lambda: of(n)[:, None] + of(n, m),
                lambda: cp.broadcast_to(of(m), shape),
            ]
        return self.pick(*ways)()

    def constraint(self):
        """It holds at the leaves' values, and with room to spare unless it is an equality."""
        rng, shape = self.rng, self.shape()
        tree, other = (self.tree(shape, int(rng.integers(depth))) for depth in (4, 2))
        convex = self.pick(
            *[lambda: tree] * 4,
            lambda: tree - other,
            lambda: cp.norm(cp.vec(tree, order="F") if tree.ndim > 1 else tree, 2),
            lambda: cp.pnorm(tree, 2),
            lambda: cp.norm(tree, 2, axis=0) if tree.ndim else cp.abs(tree),
            lambda: cp.norm1(tree),
            lambda: cp.max(tree),
            lambda: cp.sum_squares(tree),
            lambda: cp.abs(tree) + other,
        )()
        right = self.pick(lambda: 0, lambda: self.tree((), 1), lambda: self.constant(()))()
        gap = np.reshape((convex - right).value, convex.shape)
        if convex.is_affine() and convex.size < self.v.size and rng.random() < 0.3:
            if not convex.ndim and rng.random() < 0.3:
                return cp.norm(np.array([0.3, 0.4])) == convex - right - gap + 0.5
            return convex == right + gap
        right = right + self.pick(gap, gap.max()) + rng.uniform(0.05, 0.5)
        return self.pick(lambda: convex <= right, lambda: -convex >= -right)()


@dataclass
class Grown:
    v: cp.Variable
    constraints: list
    gains: np.ndarray


def grown(seed):
    rng = np.random.default_rng(seed)
    grower = Grower(rng)
    v, leaves = grower.v, grower.leaves
    for leaf in leaves:
        leaf.value = rng.uniform(-0.3, 0.3, leaf.shape)
    made = [grower.constraint() for _ in range(rng.integers(1, 4))]
    made = [each for each in made if each.variables()]
    made += [cp.abs(leaf) <= 1 + v[0] / 4 for leaf in leaves[1:]]
    made += grower.pick([v <= 1, v >= -1], [cp.norm(v) <= 1])
    for leaf in leaves:
        leaf.value = None
    return Grown(v, made, rng.normal(size=v.size))
