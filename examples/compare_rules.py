"""Does shrinkage pay under limits of your own? The data are synthetic."""

import localopt as lo
from constraints import Box, Custom, LpBall


def self_financing(v, policies):
    """Called for every draw and rule, so `policies` never holds the held-out data."""
    child = policies["type"] == "child"
    return [policies["cost"].to_numpy() @ v <= 0, v[child] >= 0]


result = lo.compare(
    lo.example_menu(),
    {"ball": LpBall(2), "political": LpBall(2) & Box(-0.2, 0.2) & Custom(self_financing)},
    draws=40,  # use 1,000 for publication
    n_jobs=2,
)
print(result, end="\n\n")
print(lo.export(result.differences(), format="text"))
print(
    lo.export(result.forecasts()[["set", "rule", "net_cost_forecast", "net_cost"]], format="text")
)
