"""Print the figures in docs/speed.md and accuracy.md: python -m benchmarks [SUITE ...]."""

import argparse
import importlib

import localopt as lo
from benchmarks.harness import TABLE

SUITES = (
    "release", "npmle", "scaling", "gaussian", "hierarchical", "decide", "studies", "compare",
    "reading", "pooling", "negotiating",
)  # fmt: skip
STUDIES = (
    "planted",
    "advice",
    "known_priors",
    "outcomes",
    "flaws",
    "planted_costs",
    "precision",
    "hurried",
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"of {SUITES + STUDIES}; default: {SUITES}")
    parser.add_argument("--seeds", type=int, default=3, help="runs to take the median of")
    parser.add_argument("--limit", type=float, default=120, help="seconds allowed to a peer")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - {*SUITES, *STUDIES}:
        parser.error(f"no such suite: {', '.join(unknown)}")
    print("Menus follow the", "real table." if TABLE.exists() else "synthetic menu.")
    for name in arguments.suites or SUITES:
        suite = importlib.import_module(f"benchmarks.{name}")
        print(
            f"\n{suite.__doc__}\n\n{lo.export(suite.run(arguments), format='markdown')}", flush=True
        )
