"""A synthetic menu, as awkward as real ones. No number in it describes a real policy."""

import numpy as np
import pandas as pd

from localopt.base import symmetric
from localopt.base.formats import significant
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

    Examples
    --------
    >>> import localopt as lo
    >>> sorted(set(lo.example_menu().types))
    ['adult', 'child', 'climate']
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


# category, type, typical budget, true WTP and cost, their spreads, typical errors, programs
_DEPARTMENTS = (
    ("education", "child", 2e10, (2.0, 0.7), (0.7, 0.25), (1.0, 0.3),
     "preschool, class size, tutoring, school meals, college grants, student loans, apprentices"),
    ("child health", "child", 1e10, (2.3, 0.6), (0.7, 0.25), (1.2, 0.4),
     "home visits, vaccines, lead removal, child insurance, prenatal care"),
    ("pensions", "adult", 2e11, (1.0, 1.15), (0.05, 0.1), (0.05, 0.08),
     "state pension, survivor pension, pension credit"),
    ("welfare", "adult", 3e10, (1.05, 1.15), (0.12, 0.18), (0.15, 0.15),
     "jobless benefit, disability benefit, housing vouchers, food aid, job training, wage top-up"),
    ("tax relief", "adult", 4e10, (0.95, 1.1), (0.1, 0.25), (0.1, 0.25),
     "mortgage relief, tuition credit, savings relief, research credit"),
    ("climate", "climate", 3e9, (1.4, 1.1), (0.5, 0.1), (0.4, 0.06),
     "wind credit, solar credit, car rebate, heat pumps, insulation, appliance rebate, transit"),
)  # fmt: skip


def example_studies() -> pd.DataFrame:
    """An invented table as a budget office might gather it: one to three studies of 32 programs.

    It has each study's estimates and standard errors, and each program's ``budget`` in dollars.

    Examples
    --------
    >>> import localopt as lo
    >>> len(lo.Menu.from_frame(lo.example_studies(), pool="program"))
    32
    """
    rng, rows = np.random.RandomState(SEED), []
    for category, kind, size, centre, spread, errors, programs in _DEPARTMENTS:
        for program in programs.split(", "):
            truth = centre + spread * rng.standard_normal(2)
            budget = significant(size * rng.lognormal(0, 0.6), 2)
            name, corr = f"Synthetic {program}", -0.6 if kind == "child" else 0.0
            for study in range(1, rng.randint(1, 4) + 1):
                se = np.round(rng.lognormal(0, 0.6) * np.array(errors), 3)
                covariance = np.outer(se, se) * [[1, corr], [corr, 1]]
                found = np.round(truth + symmetric.root(covariance) @ rng.standard_normal(2), 2)
                rows.append((f"{name} {study}", name, kind, category, budget, *found, *se, corr))
    labels = ["policy", "program", "type", "category", "budget"]
    return pd.DataFrame(rows, columns=[*labels, "wtp", "cost", "wtp_se", "cost_se", "corr"])
