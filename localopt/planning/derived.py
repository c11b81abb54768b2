"""Plans that give up a little of the best one's gain, to be simpler, different or round."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

import localopt
from constraints import bridge
from constraints.bridge import Effort, Found, NearBest, bill_in, checked_seconds, solved
from localopt.base import checks
from localopt.base.errors import LocaloptError
from localopt.base.formats import share
from localopt.base.messages import warn
from localopt.base.money import Money
from localopt.inputs.flaws import setting, span
from localopt.planning.decision import Decision, optimum_of
from localopt.planning.plan import Plan, preferences_of, worth


class Derived(Decision):
    """Its ``gap`` is what its own search left unproved, as a share of what that was after."""

    def __init__(self, parent: Decision, found: Found, title: str, aim: str = "") -> None:
        best, optimum, change = parent.best, optimum_of(parent), found.answer.direction
        limits, posterior = solved(optimum).limits, best.posterior
        super().__init__(posterior, preferences_of(best), optimum)
        direction = pd.Series(change, posterior.names, name="direction", copy=True)
        direction.attrs = dict(best.direction.attrs)
        bill = bill_in(limits, found.number, change)
        Plan.__init__(self, posterior, preferences_of(best), direction, bill)
        self.best, self.gives_up = best, bridge.cost_of(solved(optimum), found[:2])
        self.choices, self.tie_broken = limits.choices[found.number], found.answer.tied
        self.gap, self._title_words, self._aim = found.gap, title, aim
        self._side = limits.alternatives[found.number]
        if self.gap:
            warn(self._standing_notes()[-1])

    def explain(self, *, by_group: bool = False) -> pd.DataFrame:
        """Which limits this plan reaches. Prices belong to the best plan, so here they are NaN."""
        limits, change = solved(self._optimum).limits, self.direction.to_numpy()
        handles, reached = limits.handles(by_group=by_group), []
        for owner, group in handles.values():
            own = [x for x in self._side.limits if group is None or x.owner != owner]
            own += [
                x.only_in(group)
                for x in self._side.limits
                if group is not None and x.owner == owner
            ]
            reached.append(bridge.touches(self._side.of(own), owner, change))
        table = pd.DataFrame({"binding": reached}, pd.Index(list(handles), name="constraint"))
        return table.assign(shadow_price=np.nan, welfare_cost=np.nan)

    def frontier(self, constraint: str, by: Iterable[float]) -> "localopt.Frontier":
        raise LocaloptError("Only the best plan has a frontier. Use decision.best.frontier.")

    def _standing_notes(self) -> list[str]:
        gain, best = Money().for_gains(self), worth(self.best)
        part = f", or {share(self.gives_up, abs(best))}," * bool(best)
        after = ", after penalties" * bool(self.penalty or self.best.penalty)
        notes = [f"It gives up {gain(self.gives_up)}{part} against the best plan{after}."]
        if self.gap:
            notes.append(
                f"The search stopped early. The plan keeps every limit, and none {self._aim} by "
                f"more than {share(self.gap, 1)}."
            )
        return notes


def effort_for(time_limit: float | None) -> Effort:
    return Effort.starting_now(None, checked_seconds(time_limit))


def near_best(decision: Decision, within: float) -> NearBest:
    if checks.real(within, "within", 0) > 1:
        raise LocaloptError(f"within is a share of the best gain, as in 0.05, not {within}.")
    if decision.best.gap:
        warn("The best plan was not proved, so this is measured from the best that was found.")
    return NearBest(solved(optimum_of(decision)), within)


def simplest(decision: Decision, within: float, time_limit: float | None) -> Decision:
    found = bridge.simplest(near_best(decision, within), effort_for(time_limit))
    title = f"Simplest plan within {share(within, 1)} of the best"
    return Derived(decision, found, title, "as good is smaller")


def rounded(decision: Decision, step: Any, time_limit: float | None) -> Decision:
    steps = setting(step, "step", decision.posterior.attributes, 0)
    if not steps.all():
        raise LocaloptError("step must be above 0.")
    around = None if decision.best is decision else decision.direction.to_numpy()
    found = bridge.in_whole_steps(
        solved(optimum_of(decision)), steps, effort_for(time_limit), around
    )
    size = span(steps) if np.ptp(steps) else Money()(steps[0])
    title = f"{'Best plan' if around is None else 'Plan'} in steps of {size}"
    return Derived(decision, found, title, "in whole steps is better")
