"""The paper's three constructions in which more policies do not rescue the plug-in rule."""

import numpy as np
import pandas as pd

import localopt as lo
from constraints import LpBall


def menu_with_noise(*variances: float) -> lo.Menu:
    """A simulation takes only the covariances from it: WTP - cost has these error variances."""
    return lo.Menu(np.eye(len(variances), 2), [variance / 2 * np.eye(2) for variance in variances])


def constructions(sizes: list[int], replications: int) -> dict[str, pd.DataFrame]:
    balls = {f"p={p:g}": LpBall(p) for p in (1, 2, np.inf)}

    def study(menu: lo.Menu, truth: lo.Prior, *names: str) -> pd.DataFrame:
        sets = {name: balls[name] for name in names}
        return lo.simulate(
            menu, sizes, sets, rules=[lo.PlugIn()], truth=truth, replications=replications
        ).to_frame()

    even, uneven = menu_with_noise(4), menu_with_noise(0.25, 25)
    return {
        "every policy breaks even": study(even, lo.Prior([[1, 1]]), *balls),
        "every policy is good": study(even, lo.Prior([[1, -1]]), "p=2", "p=inf"),
        "the noisiest looks best": study(uneven, lo.Prior([[0, 0]], [np.eye(2) / 2]), "p=1"),
    }


if __name__ == "__main__":
    for title, table in constructions([10, 100, 1000], replications=100).items():
        print(f"{title} (synthetic):\n{lo.export(table, format='text')}")
