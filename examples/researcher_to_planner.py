"""A researcher publishes a posterior, and a planner decides from it alone. Data are synthetic."""

from pathlib import Path

import localopt as lo
from constraints import read_set

# The researcher.
lo.NPMLE().fit(lo.example_menu()).save("posterior.json")

# The planner, with values and limits of their own.
posterior = lo.load_posterior("posterior.json")
limits = read_set(Path(__file__).parent / "sets" / "political.toml")
print(
    lo.decide(posterior, limits, mu=1.3, eta={"child": 1.5, "adult": 1, "climate": 1}), end="\n\n"
)

# A new study arrives: WTP 9 with a standard error of 5. The saved prior scores it.
pilot = lo.Menu([[9.0, 0.2]], [[[25.0, -4.0], [-4.0, 1.0]]], ["Synthetic pilot"], ["child"])
print(posterior.prior.score(pilot).means)
