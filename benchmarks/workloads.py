"""Work that is timed on this code and on a release. It uses only names that both have.

python workloads.py NAME MENU.csv prints the seconds taken and a number that sums up the answer.
"""

import json
import resource
import sys
import time
import warnings
from collections.abc import Callable

import cvxpy as cp
import numpy as np

import localopt as lo
from constraints import Box, BudgetCap, BudgetNeutral, ConsiderationSet, Freeze, LpBall, NoCuts

Work = Callable[[], float]
CHILD = {"type": "child"}


def political(menu: lo.Menu, *, five: bool = False) -> ConsiderationSet:
    limits = LpBall(2) & Box(-0.2, 0.2) & NoCuts(CHILD) & BudgetNeutral()
    return limits & Freeze(list(menu.names[:5])) if five else limits


def compare(menu: lo.Menu) -> Work:
    net = LpBall(2) & Box(-0.2, 0.2) & NoCuts(CHILD) & BudgetCap(0, "net")
    sets = {"upfront": political(menu), "net": net}
    return lambda: lo.compare(menu, sets, draws=64, progress=False).to_frame()["welfare"].sum()


def sweep(menu: lo.Menu) -> Work:
    posterior = lo.Gaussian().fit(menu)
    return lambda: lo.sweep(posterior, political(menu), np.linspace(0.5, 3, 50)).values.sum()


def decide(menu: lo.Menu, *, five: bool = False) -> Work:
    posterior = lo.Gaussian().fit(menu)
    return lambda: lo.decide(posterior, political(menu, five=five)).value


def by_hand(menu: lo.Menu) -> Work:
    gains = lo.Gaussian().fit(menu).to_frame()["net_benefit"].to_numpy()

    def solve() -> float:
        v, child = cp.Variable(len(menu)), (menu.types == "child").to_numpy()
        limits = [cp.norm(v, 2) <= 1, v >= -0.2, v <= 0.2, v[child] >= 0, cp.sum(v) == 0]
        return cp.Problem(cp.Maximize(gains @ v), limits).solve()

    return solve


def npmle(menu: lo.Menu) -> Work:
    return lambda: lo.NPMLE().fit(menu).log_likelihood


def hierarchical(menu: lo.Menu) -> Work:
    """The answer is the Monte Carlo variance of the means, as a share of the posterior's."""
    lo.Hierarchical(effort=0.1).fit(lo.example_menu())  # compiled before the clock starts
    fits: list[lo.Posterior] = []

    def fit() -> float:
        fits.append(lo.Hierarchical(seed=len(fits)).fit(menu))
        variances = np.mean([each.covariances[:, [0, 1], [0, 1]] for each in fits], axis=0)
        return (np.var([each.estimates for each in fits], axis=0, ddof=1) / variances).mean()

    return fit


WORKLOADS: dict[str, Callable[[lo.Menu], Work]] = {
    "decide_five_limits": lambda menu: decide(menu, five=True),
    **{each.__name__: each for each in (compare, sweep, decide, by_hand, npmle, hierarchical)},
}


def measure(work: Work, seconds: float) -> dict[str, float]:
    """The median of as many runs as fit in so many seconds, less the first if there are several."""
    warnings.simplefilter("ignore")
    times: list[float] = []
    while sum(times) < seconds:
        start = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - start)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10
    return {"seconds": np.median(times[1:] or times), "answer": float(answer), "MB": megabytes}


if __name__ == "__main__":
    name, table = sys.argv[1:]
    seconds = 20 if name == "hierarchical" else 3  # a variance needs many runs
    print(json.dumps(measure(WORKLOADS[name](lo.read_menu(table)), seconds)))
