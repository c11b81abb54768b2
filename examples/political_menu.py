"""Add one political limit at a time, and see what each costs. The data are synthetic."""

import localopt as lo
from constraints import AtMost, Box, BudgetNeutral, Freeze, LpBall, NoCuts, NoLosers, Total

posterior = lo.Hierarchical().fit(lo.example_menu())

limits = LpBall(1, radius=15, name="total movement")
for limit in [
    Box(-0.25, 0.25, name="no shocks"),
    NoCuts({"age": {"below": 21}}, name="protect the young"),
    Freeze({"category": "top tax"}, name="tax pledge"),
    Total({"type": "climate"}, at_least=0, name="climate promise"),
    NoLosers(["low_income", "high_income"], name="nobody loses"),
    BudgetNeutral(name="no new money"),
    AtMost(30, name="one short bill"),
]:
    limits &= limit
    decision = lo.decide(posterior, limits, mu=2)
    print(f"with {limit.name:<18} welfare {decision.value:.3f}")

print("\n", decision.explain(), sep="", end="\n\n")
print(decision.frontier("one short bill", by=[-10, 0, 10]), end="\n\n")
print(lo.sweep(posterior, limits, mu=[1, 2, 3]))
