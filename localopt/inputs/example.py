"""A synthetic menu, as awkward as real ones. No number in it describes a real policy."""

import numpy as np
import pandas as pd

from localopt.base import symmetric
from localopt.inputs.menu import Menu

SEED = 11
# type, category, count, true WTP and cost, their spreads, typical errors, correlation, age
_CATEGORIES = (
    ("child", "preschool", 9, (3.0, 0.4), (1.2, 0.3), (1.2, 0.3), -0.9, 4),
    ("child", "scholarship", 15, (1.9, 0.9), (0.9, 0.2), (2.0, 0.4), -0.95, 18),
    ("child", "child health", 8, (2.6, 0.4), (1.2, 0.4), (3.0, 0.7), -0.9, 8),
    ("adult", "tuition credit", 8, (1.0, 1.1), (0.3, 0.3), (4.0, 0.7), -0.9, 35),
    ("adult", "insurance", 15, (1.15, 1.5), (0.1, 0.35), (0.03, 0.15), 0.0, 45),
    ("adult", "transfer", 12, (1.0, 1.1), (0.0, 0.15), (0.0, 0.05), 0.0, 35),
    ("adult", "top tax", 6, (1.0, 0.6), (0.0, 0.3), (0.0, 0.2), 0.0, 50),
    ("climate", "clean power", 10, (2.4, 1.3), (1.0, 0.15), (0.7, 0.08), 1.0, 42),
    ("climate", "rebate", 16, (1.1, 1.05), (0.15, 0.06), (0.05, 0.02), 1.0, 42),
    ("climate", "retrofit", 8, (1.0, 1.02), (0.15, 0.02), (0.06, 0.0), 0.0, 48),
    ("climate", "fuel tax", 13, (0.65, 0.95), (0.12, 0.04), (0.08, 0.02), -1.0, 42),
)
# A few studies are hopelessly noisy: their errors are this many times the usual.
_HOPELESS = {("tuition credit", 2): 12, ("tuition credit", 5): 25, ("scholarship", 7): 15}


def example_menu() -> Menu:
    """120 invented policies of three types, the same at every call.

    The attributes are ``type``, ``category``, ``age``, and the incidence shares ``low_income``
    and ``high_income``.
    """
    # Unlike Generator's, this stream is promised to stay the same in every NumPy.
    rng = np.random.RandomState(SEED)
    rows, estimates, covariances = {}, [], []
    for kind, category, count, centre, spread, errors, correlation, age in _CATEGORIES:
        for number in range(1, count + 1):
            size = _HOPELESS.get((category, number)) or rng.lognormal(0, 0.6)
            se = size * np.array(errors)
            covariance = np.outer(se, se) * [[1, correlation], [correlation, 1]]
            noise = symmetric.root(covariance) @ rng.standard_normal(2)
            estimates.append(np.round(centre + spread * rng.standard_normal(2) + noise, 3))
            covariances.append(covariance)
            share = 0.0 if category == "top tax" else round(rng.uniform(0.3, 0.9), 2)
            attributes = kind, category, age + rng.randint(-3, 4), share, round(1 - share, 2)
            rows[f"Synthetic {category} {number}"] = attributes
    columns = ["type", "category", "age", "low_income", "high_income"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
    return Menu(estimates, covariances, table.index, attributes=table)
