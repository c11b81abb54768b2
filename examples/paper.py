"""The paper's tables and figures, from a table of policies.

python examples/paper.py us_policies.csv --folder results
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
from matplotlib import pyplot

import localopt as lo
from constraints import LpBall

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("table")
parser.add_argument("--folder", type=Path, default=Path("results"))
parser.add_argument("--draws", type=int, default=1000)
parser.add_argument("--replications", type=int, default=500)
arguments = parser.parse_args()
menu, folder = lo.read_menu(arguments.table), arguments.folder
folder.mkdir(parents=True, exist_ok=True)
warnings.filterwarnings("ignore", "The plan rests on")  # the paper's plans do, as its figures show

figure, axes = pyplot.subplots(2, 2, figsize=(12, 9), layout="constrained")
for row, rule in zip(axes, (lo.NPMLE(), lo.Gaussian()), strict=True):
    posterior = rule.fit(menu)
    posterior.export(folder / f"posterior_{rule.name}.csv")
    for ax, quantity in zip(row, ("wtp", "cost"), strict=True):
        lo.plots.shrinkage(posterior, ax, quantity=quantity)
figure.savefig(folder / "shrinkage.png", dpi=120)

balls = {"l2": LpBall(2), "linf": LpBall(np.inf)}
posteriors = [rule.fit(menu) for rule in (lo.PlugIn(), lo.NPMLE(), lo.Gaussian())]
for name, ball in balls.items():
    figure, axes = pyplot.subplots(3, 2, figsize=(12, 14), layout="constrained")
    for row, posterior in zip(axes, posteriors, strict=True):
        for ax, mu in zip(row, (0.5, 3), strict=True):
            lo.plots.plane(lo.decide(posterior, ball, mu), ax, labels=0)
    figure.savefig(folder / f"changes_{name}.png", dpi=110)

table_1 = lo.compare(menu, balls, mu=[0.5, 3], draws=arguments.draws, n_jobs=-1)
print(table_1, end="\n\n")
table_1.export(folder / "table_1.tex")
lo.export(table_1.differences(), folder / "differences.csv")
lo.plots.comparison(table_1).figure.savefig(folder / "table_1.png", dpi=120)

study = lo.simulate(menu, replications=arguments.replications, n_jobs=-1)
print(study)
study.export(folder / "simulation.csv")
lo.plots.simulation(study)[0, 0].figure.savefig(folder / "simulation.png", dpi=120)
