"""What each command does."""

from argparse import Namespace
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

import localopt as lo
from constraints import ConsiderationSet, ConstraintError, LpBall
from constraints.bridge import as_set, warn
from localopt.base.files import write_whole
from localopt.base.formats import as_text, in_words
from localopt.base.result import Result, choose_format
from localopt.cli.arguments import PAPER_RULES, RULES
from localopt.cli.demo import demo
from localopt.cli.inputs import Inputs
from localopt.shrinkage.posterior import as_json, warn_if_too_narrow


def fit(arguments: Namespace) -> None:
    inputs = Inputs(arguments)
    posterior = inputs.fit()
    table = posterior.to_frame(arguments.mu, inputs.eta())
    wanted = arguments.output or arguments.format
    if not wanted or choose_format(arguments.output, arguments.format) != "json":
        if wanted and arguments.rule:  # the table holds probabilities; else the note says so
            warn_if_too_narrow(posterior)
        _deliver(arguments, posterior, table)
    elif arguments.output:
        posterior.save(arguments.output)
        print(posterior)
    else:
        print(as_json(posterior), end="")


def decide(arguments: Namespace) -> None:
    inputs, mu = Inputs(arguments), arguments.mu or [1.0]
    if len(mu) > 1 and (arguments.explain or arguments.report):
        raise lo.LocaloptError("--explain and --report need a single --mu.")
    limits = as_set(list(inputs.sets().values()) or LpBall(2))
    posterior = inputs.posterior()
    if len(mu) > 1:
        return _deliver(
            arguments,
            lo.sweep(posterior, limits, mu, inputs.eta(), time_limit=arguments.time_limit),
        )
    decision = lo.decide(posterior, limits, mu[0], inputs.eta(), time_limit=arguments.time_limit)
    if arguments.report:
        # A planner's report needs no refit: the raw estimates alone make the one rival.
        _report(
            arguments, inputs, decision, limits, ["plug-in"] if inputs.is_fitted else PAPER_RULES
        )
    if not arguments.explain:
        return _deliver(arguments, decision)
    table = decision.explain()
    shown = as_text(table.assign(welfare_cost=in_words(table["welfare_cost"])))
    return _deliver(arguments, f"{decision}\n\n{shown.rstrip()}", table)


def compare(arguments: Namespace) -> None:
    inputs, mu, names = Inputs(arguments), arguments.mu or [1.0], arguments.rule or PAPER_RULES
    sets, menu = inputs.sets() or {"l2": LpBall(2)}, inputs.menu()
    inputs.mention_hierarchical("Comparing the paper's three rules.")
    result = lo.compare(
        menu,
        sets,
        mu,
        inputs.eta(),
        inputs.rules(names),
        arguments.kappa,
        arguments.draws,
        **_running(arguments),
    )
    if arguments.show:
        table = getattr(result, arguments.show)()
        _deliver(arguments, as_text(table).rstrip(), table)
    else:
        _deliver(arguments, result)
    if arguments.report:
        # The page's advice is for the first set and mu, by the most flexible rule compared.
        limits, rule = (
            next(iter(sets.values())),
            inputs.rule(max(names, key=(*PAPER_RULES, RULES[0]).index)),
        )
        decision = lo.decide(rule.fit(menu), limits, mu[0], inputs.eta())
        _report(arguments, inputs, decision, limits, names, result)


def simulate(arguments: Namespace) -> None:
    inputs = Inputs(arguments)
    menu = inputs.menu()
    inputs.mention_hierarchical("Simulating the paper's three rules.")
    study = lo.simulate(
        menu,
        sets=inputs.sets() or None,
        mu=arguments.mu,
        eta=inputs.eta(),
        rules=inputs.rules(arguments.rule or PAPER_RULES),
        truth=arguments.truth,
        replications=arguments.replications,
        p=arguments.p,
        **_running(arguments) | ({"sizes": arguments.sizes} if arguments.sizes else {}),
    )
    _deliver(arguments, study)


def cross_validate(arguments: Namespace) -> None:
    inputs = Inputs(arguments)
    rules = inputs.rules(arguments.rule or [name for name in RULES if name != "plug-in"])
    _deliver(arguments, lo.cross_validate(inputs.menu(), rules, arguments.folds, arguments.seed))


COMMANDS: dict[str, Callable[[Namespace], None]] = {
    command.__name__.replace("_", "-"): command
    for command in (demo, fit, decide, compare, simulate, cross_validate)
}


def _running(arguments: Namespace) -> dict[str, Any]:
    shared = {key: getattr(arguments, key) for key in ("seed", "scheduler", "checkpoint")}
    return shared | {"n_jobs": arguments.jobs}


def _deliver(arguments: Namespace, summary: Any, table: pd.DataFrame | None = None) -> None:
    """Print the summary, unless the full table is asked for on standard output."""
    full: Result | pd.DataFrame = summary if table is None else table
    if arguments.output:
        lo.export(full, arguments.output, arguments.format)
    if arguments.format and not arguments.output:
        print(lo.export(full, format=arguments.format), end="")
    else:
        print(summary)


def _report(
    arguments: Namespace,
    inputs: Inputs,
    decision: "lo.Decision",
    limits: ConsiderationSet,
    rules: Sequence[str],
    comparison: "lo.Comparison | None" = None,
) -> None:
    from localopt.report.page import render

    menu, rivals = decision.posterior.menu, []
    seconds = getattr(arguments, "time_limit", None)
    for name in rules:
        if menu is not None and name != decision.posterior.rule:
            try:
                rivals.append(
                    lo.decide(
                        inputs.rule(name).fit(menu),
                        limits,
                        decision.mu,
                        decision.eta,
                        time_limit=seconds,
                    )
                )
            except (lo.LocaloptError, ConstraintError) as error:
                warn(f"The report leaves out the {name} rule. {error}", lo.LocaloptWarning)
    write_whole(arguments.report, render(decision, rivals, inputs.record(), comparison))
