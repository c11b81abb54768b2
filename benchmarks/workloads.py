"""Work that is timed on this code and on a release. A release is given only what it can do.

python workloads.py NAME MENU.csv prints the seconds taken and a number that sums up the answer.
"""

import http.client
import itertools
import json
import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Callable

import cvxpy as cp
import numpy as np

import constraints as c
import localopt as lo
from constraints import (
    Box,
    BudgetCap,
    BudgetNeutral,
    ConsiderationSet,
    Freeze,
    LpBall,
    NoCuts,
    Total,
)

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


def review(menu: lo.Menu) -> tuple[lo.Posterior, ConsiderationSet]:
    """A savings review, with synthetic budgets from $50m to $600bn."""
    rng = np.random.default_rng(1)
    budgets = 10 ** np.where(
        np.arange(len(menu)) % 9, *rng.uniform([[7.7], [10]], [[9.9], [11.8]], (2, len(menu)))
    )
    posterior = lo.Hierarchical().fit(lo.Menu.from_frame(menu.to_frame().assign(budget=budgets)))
    limits = Total(equals=-3e10) & Box(-0.15, 0.15, scale="budget") & NoCuts(CHILD)
    return posterior, limits & Total(at_most=2e9, within="category")


def on_the_review(ask: Callable[[lo.Decision], object]) -> Callable[[lo.Menu], Work]:
    def prepared(menu: lo.Menu) -> Work:
        decision = lo.decide(*review(menu))
        return lambda: ask(decision) is not None

    return prepared


def deciding(menu: lo.Menu, cost: Callable[[], list[ConsiderationSet]] = list) -> Work:
    posterior, limits = review(menu)
    return lambda: (
        (plan := lo.decide(posterior, limits & cost())).value - getattr(plan, "penalty", 0)
    )


def deciding_by_hand(menu: lo.Menu, is_soft: bool) -> Work:
    """In billions, which a solver needs."""
    table = review(menu)[0].policies
    budgets, wtp = table["budget"].to_numpy() / 1e9, table["wtp"].to_numpy()

    def solve() -> float:
        v, kinds = cp.Variable(len(table)), table["type"].to_numpy()
        groups = np.array([table["category"] == name for name in table["category"].unique()], float)
        limits = [cp.sum(v) == -30, cp.abs(v) <= 0.15 * budgets, v[kinds == "child"] >= 0]
        cost = (
            0.4 * cp.sum(cp.neg(v[kinds == "adult"]))
            if is_soft
            else 0.4 * np.abs(wtp) / budgets @ v**2
        )
        objective = cp.Maximize((wtp - table["cost"].to_numpy()) @ v - cost)
        return 1e9 * cp.Problem(objective, [*limits, groups @ v <= 2]).solve(cp.CLARABEL)

    return solve


def briefing(decision: lo.Decision) -> None:
    quick = {"refit": False} if hasattr(lo, "stress") else {}
    with tempfile.TemporaryDirectory() as folder:
        decision._explanations.clear()  # noqa: SLF001
        decision.report(f"{folder}/page.html", "$", baseline="budget", **quick)


def editing(menu: lo.Menu) -> Work:
    """From the request that saves a limit, to the page that shows the new plan."""
    from localopt.meeting import address, draft, evidence, server

    posterior, limits = review(menu)
    first = draft.Draft(evidence.Evidence("review", given=posterior), draft.entries_of(limits))
    serving, savings = server.Serving(first, where := address.Address()), itertools.count(1000)

    def edit() -> float:
        connection = http.client.HTTPConnection(where.hosts[0])
        form = "key=0&at_least=-{0}m&at_most=-{0}m".format(next(savings))
        connection.request("POST", "/act/save", form, {"X-Token": where.token})
        return len(json.load(connection.getresponse())["html"]) and serving.session.version

    return edit


WORKLOADS: dict[str, Callable[[lo.Menu], Work]] = {
    "decide_five_limits": lambda menu: decide(menu, five=True),
    "review": deciding,
    "soft": lambda menu: deciding(menu, lambda: [c.Soft(NoCuts({"type": "adult"}), 0.4)]),
    "diminishing": lambda menu: deciding(menu, lambda: [c.Diminishing(0.8)]),
    "soft_by_hand": lambda menu: deciding_by_hand(menu, True),
    "diminishing_by_hand": lambda menu: deciding_by_hand(menu, False),
    "why": on_the_review(lambda plan: plan.why(plan.direction.abs().idxmax())),
    "simplest": on_the_review(lambda plan: plan.simplest()),
    "ranges": on_the_review(lambda plan: plan.ranges()),
    "stress": on_the_review(lambda plan: lo.stress(plan)),
    "fit": on_the_review(lambda plan: lo.Hierarchical().fit(plan.posterior.menu)),
    "briefing": on_the_review(briefing),
    "editing": editing,
    **{each.__name__: each for each in (compare, sweep, decide, by_hand, npmle, hierarchical)},
}


def measure(work: Work, seconds: float) -> dict[str, float]:
    """The median of as many runs as fit in so many seconds, less the first if there are several."""
    times: list[float] = []
    while sum(times) < seconds:
        start = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - start)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10
    return {"seconds": np.median(times[1:] or times), "answer": float(answer), "MB": megabytes}


if __name__ == "__main__":
    name, table = sys.argv[1:]
    warnings.simplefilter("ignore")
    # A variance needs many runs.
    seconds = {"hierarchical": 50, "briefing": 12, "stress": 6}.get(name, 3)
    print(json.dumps(measure(WORKLOADS[name](lo.read_menu(table)), seconds)))
