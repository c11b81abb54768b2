"""Synthetic tables of random shape, with their true values. No rule's own model drew them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import localopt as lo
from constraints import Box, BudgetCap, BudgetNeutral, LpBall
from localopt.base import symmetric
from localopt.shrinkage.bayes import normal_noise

LAYOUTS = ("one type", "alike", "distinct", "one far off", "one far off and noisy")
TRUTHS = ("normal", "skewed", "heavy", "discrete", "noisy are more spread", "noisy are better")
SETS = {
    "ball": LpBall(2),
    "box": Box(-1, 1),
    "budget": Box(-0.1, 0.1, scale="budget") & BudgetNeutral(),
}
# At mu = 0.5 most policies are worth raising, so the cap binds.
PROBABLE = LpBall(2) & BudgetCap(0, "net", probability=0.95)


@dataclass(frozen=True)
class Shape:
    """Everything about a table but its luck. ``families`` name what kind it is."""

    families: dict[str, str]
    types: np.ndarray
    means: np.ndarray  # (J, 2): of a policy of that kind
    roots: np.ndarray  # (J, 2, 2): they turn standard values into departures from those
    errors: np.ndarray  # (J, 2, 2)
    budgets: np.ndarray
    atoms: np.ndarray

    def truths(self, rng: np.random.Generator) -> np.ndarray:
        size, kind = len(self.types), self.families["truth"]
        values = rng.standard_normal((size, 2))
        if kind == "skewed":
            values[:, 0] = (rng.lognormal(0, 0.8, size) - 1.377) / 1.304
        elif kind == "heavy":
            values /= np.sqrt(rng.chisquare(3, (size, 1)))
        elif kind == "discrete":
            values = self.atoms[rng.integers(len(self.atoms), size=size)]
        return self.means + symmetric.apply(self.roots, values)

    def menu(self, estimates: np.ndarray) -> lo.Menu:
        budgets = pd.DataFrame({"budget": self.budgets})
        return lo.Menu(estimates, self.errors, None, self.types, 1e-4, attributes=budgets)

    def studied(self, truths: np.ndarray, rng: np.random.Generator) -> lo.Menu:
        return self.menu(truths + normal_noise(self.errors, rng))


def shape(seed: int, most_rows: int = 600) -> Shape:
    """The seeds run through every pair of layout and truth."""
    rng = np.random.default_rng([seed, 21])
    layout, truth = LAYOUTS[seed % len(LAYOUTS)], TRUTHS[seed % len(TRUTHS)]
    size = int(np.exp(rng.uniform(np.log(15), np.log(most_rows))))
    count = 1 if layout == "one type" else int(np.exp(rng.uniform(np.log(2), np.log(41))))
    count, is_even, is_wild = min(count, size // 2), rng.random() < 0.5, rng.random() < 0.5
    shares = np.full(count, 1 / count) if is_even else rng.dirichlet(np.full(count, 0.7))
    types = np.arange(size) % count
    if not is_even:
        types[count:] = rng.choice(count, size - count, p=shares)

    spread = rng.uniform(0.3, 1.0) * np.array([1, rng.uniform(0.2, 0.8)])
    differ = layout == "distinct" or (layout.startswith("one far") and rng.random() < 0.5)
    centres = 1 + spread * (0.3 * rng.normal(size=2) + differ * rng.normal(size=(count, 2)))
    widths = np.exp(0.5 * differ * rng.normal(size=(count, 1)))
    noisiness = np.exp(0.5 * differ * rng.normal(size=count))
    if layout.startswith("one far"):
        centres[0, 0] += rng.choice([-1, 1, 1]) * rng.uniform(3, 8) * spread[0]
        noisiness[0] *= rng.uniform(4, 12) if layout.endswith("noisy") else 1
    luck = (1.2 if is_wild else 0.25) * rng.standard_normal(size)
    level = np.exp(rng.uniform(np.log(0.3), np.log(2.5)))
    errors = level * spread * (noisiness[types] * np.exp(luck))[:, None]
    errors *= rng.lognormal(0, 0.25, (size, 2))
    correlation = rng.choice([0, -0.9, rng.uniform(-0.7, 0.7)], count)[types]
    covariances = symmetric.outer(errors) * symmetric.from_entries(1 + 0 * luck, correlation, 1)

    means, widths = centres[types], widths[types]
    if truth == "noisy are more spread":
        widths = widths * np.exp(rng.uniform(0.3, 0.8) * luck)[:, None]
    if truth == "noisy are better":
        means = means + np.outer(luck, [rng.uniform(0.3, 0.8) * spread[0], 0])
    lean = rng.uniform(-0.7, 0.7)
    roots = (widths * spread)[:, :, None] * np.array([[1, 0], [lean, (1 - lean**2) ** 0.5]])
    atoms = rng.standard_normal((rng.integers(2, 5), 2))
    atoms -= atoms.mean(axis=0)
    families = {
        "rows": "15 to 49" if size < 50 else "50 to 199" if size < 200 else "200 to 600",
        "types": layout,
        "rows to a type": "under 6" if size < 6 * count else "6 or more",
        "sizes of types": "even" if is_even or count == 1 else "uneven",
        "errors": "wild" if is_wild else "even",
        "errors, against the spread": "smaller" if level < 1 else "larger",
        "truth": truth,
    }
    budgets = 1e9 * rng.lognormal(0, 1, size)
    return Shape(families, types, means, roots, covariances, budgets, atoms / atoms.std())
