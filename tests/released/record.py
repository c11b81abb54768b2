"""Record the public interface of the localopt on the path, and its results on the synthetic menu.

At each release: python -m tests.released.record > tests/released/VERSION.json. Never edit those.
The NPMLE's engine is named, since engines agree only to the polishing tolerance.
"""

import contextlib
import inspect
import io
import json
import shlex
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import constraints as c
import localopt as lo
from localopt.cli.arguments import build_parser
from localopt.cli.main import main

SET_FILE = "[ball]\np = 2\n[box]\nlower = -0.2\nupper = 0.2\n[no_cuts]\nwhere = {type = 'child'}\n"
COMMANDS = [
    "--version",
    "demo --save-table t.csv --report demo.html",
    "fit t.csv --solver clarabel -o posterior.json",
    "fit t.csv --rule gaussian --covariate age --format csv",
    "decide t.csv --solver clarabel --format csv",
    "decide posterior.json --set set.toml --mu 1.5 --eta child=2 adult=1 climate=1 --format csv",
    "decide t.csv --rule gaussian --set set.toml --explain --format csv",
    "decide t.csv --rule plug-in --set linf --mu 0.5 2 --format csv",
    "decide t.csv --means --format csv",
    "compare t.csv --draws 2 --format csv",
    *(
        f"compare t.csv --rule plug-in gaussian --draws 3 --show {table} --format csv"
        for table in ("differences", "forecasts", "contributions")
    ),
    *(
        f"simulate t.csv --sizes 30 --replications 2 --truth {truth} --format csv"
        for truth in ("gaussian", "discrete", "skewed")
    ),
    "assess t.csv --rule gaussian --plan plan.csv --set set.toml --format csv",
    "assess t.csv --rule gaussian --plan plan.csv --by type --format csv",
    "hedge t.csv --rule gaussian --set set.toml --mu 0.5 2 --report hedge.html --format csv",
    "value-of-study t.csv --rule gaussian --set linf --size 2 --format csv",
    "cross-validate t.csv --rule gaussian --folds 2 --format csv",
    "decide t.csv --rule gaussian --set set.toml --by-group --by type --format csv",
    "decide missing.csv",
    "decide t.csv --rule nothing",
    "decide t.csv --set missing.toml",
    "fit t.csv -o t.csv",
    "nothing",
]


def signature(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in parameters
    ]


def names():
    """Each public name and method with its signature, and each class's public ancestors."""
    public = {
        f"{package.__name__}.{name}": getattr(package, name)
        for package in (lo, lo.plots, c)
        for name in package.__all__
    }
    found = {}
    for name, value in public.items():
        found[name] = {"signature": signature(value) if callable(value) else [], "bases": []}
        if not isinstance(value, type):
            continue
        known = [*public.values(), ValueError, UserWarning]
        found[name]["bases"] = [b.__name__ for b in value.__mro__ if any(b is k for k in known)]
        ours = [b for b in value.__mro__ if b.__module__.startswith(("localopt", "constraints"))]
        for member in sorted({m for base in ours for m in vars(base) if not m.startswith("_")}):
            method = getattr(value, member, None)
            parameters = signature(method) if inspect.isroutine(method) else []
            found[f"{name}.{member}"] = {"signature": parameters, "bases": []}
    return found


def flags():
    commands = next(a for a in build_parser()._actions if a.dest == "command").choices
    return {
        f"{name} {flag}": {
            "default": action.default,
            "nargs": action.nargs,
            "required": action.required,
            "choices": list(action.choices or ()),
        }
        for name, parser in commands.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def table(frame):
    """Its columns, its length, and a sample of its rows."""
    frame = frame.reset_index(drop=frame.index.name is None)
    sample = frame.iloc[:: max(1, len(frame) // 12)].replace({np.inf: "inf", -np.inf: "-inf"})
    rows = json.loads(sample.to_json(orient="values"))
    return {"columns": list(map(str, frame.columns)), "length": len(frame), "rows": rows}


def results():
    menu = lo.example_menu()
    limits = c.LpBall(2) & c.Box(-0.2, 0.2, name="box") & c.BudgetNeutral(on="net")
    found = {"menu": menu}
    for rule in (lo.PlugIn(), lo.Gaussian(), lo.NPMLE(solver="clarabel")):
        found[f"posterior, {rule.name}"] = posterior = rule.fit(menu)
        found[f"decision, {rule.name}"] = lo.decide(posterior, limits)
    decision = found["decision, gaussian"]
    found |= {
        "prior": decision.posterior.prior,
        "frontier": decision.frontier("box", [0, 0.1]),
        "sweep": lo.sweep(decision.posterior, limits, [1, 2]),
        "comparison": lo.compare(menu, {"set": limits}, draws=2),
        "study": lo.simulate(menu, 30, {"set": limits}, replications=2),
        "assessment": lo.assess(decision.posterior, {"Synthetic rebate 1": 0.5}, limits),
        "hedge": lo.hedge(decision.posterior, limits, [1, 2]),
        "studies": lo.value_of_study(decision.posterior, c.Box(-1, 1)),
        "validation": lo.cross_validate(menu, [lo.Gaussian()], folds=2),
        "pooled": lo.Menu.from_frame(lo.example_studies(), pool="program"),
        "optimum": (c.LpBall(1) & c.AtMost(1)).maximize([1, 2]),
    }
    attributes = {k: [a for a in dir(v) if not a.startswith("_")] for k, v in found.items()}
    frames = {key: value.to_frame() for key, value in found.items() if key != "optimum"}
    frames |= {"explain": decision.explain(), "policies": decision.posterior.policies}
    frames |= {"failures": found["comparison"].failures(), "means": decision.posterior.means}
    return attributes, {key: table(frame) for key, frame in frames.items()}


def commands():
    codes, tables = {}, {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("set.toml").write_text(SET_FILE)
        Path("plan.csv").write_text("policy,change\nSynthetic rebate 1,0.5\nSynthetic rebate 2,-1")
        for line in COMMANDS:
            printed = io.StringIO()
            with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(io.StringIO()):
                try:
                    codes[line] = main(shlex.split(line))
                except SystemExit as stop:
                    codes[line] = stop.code
            if "--format csv" in line:
                tables[line] = table(pd.read_csv(io.StringIO(printed.getvalue())))
    return codes, tables


def record():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        (attributes, tables), (codes, printed) = results(), commands()
    interface = {"names": names(), "flags": flags(), "attributes": attributes}
    return interface | {"exit codes": codes, "tables": tables | printed}


if __name__ == "__main__":
    parts = (
        f'"{part}": {{\n' + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in rows.items())
        for part, rows in record().items()
    )
    print("{\n" + "\n},\n".join(parts) + "\n}\n}")
