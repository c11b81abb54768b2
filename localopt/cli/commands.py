"""What each command does."""

from argparse import Namespace
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

import localopt as lo
from constraints import ConsiderationSet, ConstraintError, LpBall
from constraints.bridge import collected_warnings, warn
from localopt.base.formats import as_text, in_words
from localopt.base.result import Result, choose_format
from localopt.cli.arguments import PAPER_RULES, RULES
from localopt.cli.briefing import brief, check_terms
from localopt.cli.demo import demo
from localopt.cli.inputs import Inputs
from localopt.inputs.plans import read_plan
from localopt.planning.plan import Plan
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
    etas, explain = inputs.etas(), arguments.explain or arguments.by_group
    is_sweep = len(mu) * len(etas) > 1
    if is_sweep and (explain or arguments.report or arguments.by):
        raise lo.LocaloptError("--explain, --by and --report need a single --mu and --eta.")
    limits, posterior = inputs.limits(LpBall(2)), inputs.posterior()
    if is_sweep:
        # Labels keep a list of etas from passing for a weight for each policy.
        listed = [{"default": x} if len(etas) == len(posterior) else x for x in etas]
        swept = lo.sweep(
            posterior, limits, mu, listed if etas[1:] else etas[0], time_limit=arguments.time_limit
        )
        return _deliver(arguments, swept)
    decision = lo.decide(posterior, limits, mu[0], etas[0], time_limit=arguments.time_limit)
    if arguments.report:
        # A planner's report needs no refit: the raw estimates alone make the one rival.
        others = ["plug-in"] if inputs.is_fitted else PAPER_RULES
        brief(
            arguments, decision, inputs.record, _rivals(arguments, inputs, decision, limits, others)
        )
    if not explain:
        return _deliver_plan(arguments, decision)
    table = decision.explain(by_group=arguments.by_group)
    shown = [table.assign(welfare_cost=in_words(table["welfare_cost"]))]
    shown += [decision.by(arguments.by)] if arguments.by else []
    return _deliver(arguments, "\n".join([f"{decision}\n", *map(as_text, shown)]).rstrip(), table)


def assess(arguments: Namespace) -> None:
    inputs = Inputs(arguments)
    limits, posterior = inputs.limits(None), inputs.posterior()
    plan = read_plan(arguments.plan, posterior.attributes, arguments.decimal)
    result = lo.assess(
        posterior, plan, limits, arguments.mu, inputs.eta(), time_limit=arguments.time_limit
    )
    _deliver_plan(arguments, result)
    brief(arguments, result, inputs.record)


def hedge(arguments: Namespace) -> None:
    inputs = Inputs(arguments)
    limits, posterior = inputs.limits(LpBall(2)), inputs.posterior()
    result = lo.hedge(posterior, limits, arguments.mu or 1.0, inputs.etas())
    _deliver_plan(arguments, result)
    brief(arguments, result, inputs.record)


def value_of_study(arguments: Namespace) -> None:
    inputs = Inputs(arguments)
    limits, posterior = inputs.limits(LpBall(2)), inputs.posterior()
    result = lo.value_of_study(posterior, limits, arguments.mu, inputs.eta(), arguments.size)
    _deliver(arguments, result)
    brief(arguments, result, inputs.record)


def compare(arguments: Namespace) -> None:
    inputs, mu, names = Inputs(arguments), arguments.mu or [1.0], arguments.rule or PAPER_RULES
    sets, menu = inputs.sets() or {"l2": LpBall(2)}, inputs.menu()
    check_terms(arguments, menu.attributes)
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
        limits = next(iter(sets.values()))
        rule = inputs.rule(max(names, key=(*PAPER_RULES, RULES[0]).index))
        decision = lo.decide(rule.fit(menu), limits, mu[0], inputs.eta())
        rivals = _rivals(arguments, inputs, decision, limits, names)
        brief(arguments, decision, inputs.record, rivals, result)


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
    result = lo.cross_validate(inputs.menu(), rules, arguments.folds, arguments.seed)
    _deliver(arguments, result)
    brief(arguments, result, inputs.record)


COMMANDS: dict[str, Callable[[Namespace], None]] = {
    command.__name__.replace("_", "-"): command
    for command in (
        demo,
        fit,
        decide,
        assess,
        hedge,
        value_of_study,
        cross_validate,
        compare,
        simulate,
    )
}


def _running(arguments: Namespace) -> dict[str, Any]:
    shared = {key: getattr(arguments, key) for key in ("seed", "scheduler", "checkpoint")}
    return shared | {"n_jobs": arguments.jobs}


def _deliver_plan(arguments: Namespace, plan: Plan) -> None:
    if not arguments.by:
        return _deliver(arguments, plan)
    totals = plan.by(arguments.by)
    return _deliver(arguments, f"{plan}\n\n{as_text(totals).rstrip()}", totals)


def _deliver(arguments: Namespace, summary: Any, table: pd.DataFrame | None = None) -> None:
    """Print the summary, unless the full table is asked for on standard output."""
    full: Result | pd.DataFrame = summary if table is None else table
    if arguments.format and not arguments.output:
        print(lo.export(full, format=arguments.format), end="")
        return
    try:
        if arguments.output:
            lo.export(full, arguments.output, arguments.format)
    finally:  # a long run is not lost to a full disk
        print(summary)


def _rivals(
    arguments: Namespace,
    inputs: Inputs,
    decision: "lo.Decision",
    limits: ConsiderationSet | None,
    rules: Sequence[str],
) -> list["lo.Decision"]:
    menu, rivals = decision.posterior.menu, []
    question, seconds = (limits, decision.mu, decision.eta), getattr(arguments, "time_limit", None)
    for name in rules:
        if menu is not None and name != decision.posterior.rule:
            try:
                with collected_warnings():  # their doubts are not the advised plan's
                    rivals.append(
                        lo.decide(inputs.rule(name).fit(menu), *question, time_limit=seconds)
                    )
            except (lo.LocaloptError, ConstraintError) as error:
                warn(f"The report leaves out the {name} rule. {error}", lo.LocaloptWarning)
    return rivals
