"""From a table to a decision, a figure and a table for a paper. Writes two files here."""

import localopt as lo
from constraints import BudgetNeutral, LpBall

menu = lo.example_menu()  # synthetic; for your own, lo.read_menu("policies.csv")
posterior = lo.Hierarchical().fit(menu)
print(posterior, end="\n\n")

decision = lo.decide(posterior, LpBall(2) & BudgetNeutral(), mu=1.0)
print(decision)

lo.plots.plane(decision).figure.savefig("plane.pdf")
lo.export(decision.to_frame().nlargest(10, "direction"), "largest_increases.tex")
