"""What is the best change? Other questions build on its answer, so that is in `planning`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from constraints import ConstraintError
from localopt.base.errors import LocaloptError
from localopt.base.formats import in_words
from localopt.base.messages import collected_warnings, warn
from localopt.planning.decision import Decision, decide
from localopt.questions import flags
from localopt.questions.case import facts
from localopt.questions.given import Given
from localopt.questions.question import Question, Reply
from localopt.questions.sweep import sweep


def rivals_of(
    given: Given, decision: Decision, limits: Any, rules: Sequence[str]
) -> list[Decision]:
    menu, rivals = decision.posterior.menu, []
    asked, seconds = (limits, decision.mu, decision.eta), getattr(given.options, "time_limit", None)
    for name in rules:
        if menu is not None and name != decision.posterior.rule:
            try:
                with collected_warnings():  # their doubts are not the advised plan's
                    rivals.append(decide(given.rule(name).fit(menu), *asked, time_limit=seconds))
            except (LocaloptError, ConstraintError) as error:
                warn(f"The report leaves out the {name} rule. {error}")
    return rivals


def _run(given: Given) -> Reply:
    options, etas = given.options, given.etas()
    mu, explain = options.mu or [1.0], options.explain or options.by_group
    is_sweep = len(mu) * len(etas) > 1
    if is_sweep and (explain or options.report or options.by):
        raise LocaloptError("--explain, --by and --report need a single --mu and --eta.")
    limits, posterior = given.limits(), given.posterior()
    if is_sweep:
        # Labels keep a list of etas from passing for a weight for each policy.
        listed = [{"default": x} if len(etas) == len(posterior) else x for x in etas]
        eta = listed if etas[1:] else etas[0]
        return Reply(sweep(posterior, limits, mu, eta, time_limit=options.time_limit))
    decision = decide(posterior, limits, mu[0], etas[0], time_limit=options.time_limit)

    def briefed() -> tuple[Decision, dict[str, Any]]:
        # A planner's report needs no refit: the raw estimates alone make the one rival.
        others = ["plug-in"] if given.is_fitted else flags.PAPER_RULES
        return decision, {"rivals": rivals_of(given, decision, limits, others)}

    if not explain:
        return Reply(decision, briefed=briefed)
    table = decision.explain(by_group=options.by_group)
    shown = [table.assign(welfare_cost=in_words(table["welfare_cost"]))]
    shown += [decision.by(options.by)] if options.by else []
    return replace(Reply.with_tables(decision, *shown), table=table, briefed=briefed)


_FLAGS = (
    flags.RELEASED_RULE,
    flags.several_mus("several give a sweep"),
    *(flags.ETAS, flags.SET, flags.MEANS, flags.BY, flags.TIME_LIMIT),
    flags.switch(
        "--explain", "show what each constraint costs; --format and --output give that table"
    ),
    flags.switch("--by-group", "as --explain, group by group too"),
)
QUESTION = Question(Decision, None, _run, _FLAGS, "decision", facts)
