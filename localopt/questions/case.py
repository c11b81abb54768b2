"""The case for a decision, as its briefing makes it: the answers to a reader's own questions."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from constraints import ConstraintError
from localopt.base.errors import LocaloptError
from localopt.base.messages import collected_warnings, warn
from localopt.evaluation.comparison import Comparison
from localopt.planning.decision import Decision, limits_of, margins_of, set_behind
from localopt.planning.derived import Derived
from localopt.planning.plan import largest_moves
from localopt.questions.question import told
from localopt.questions.stress import posteriors_of, stress
from localopt.questions.value_of_study import best_studies, studies_for
from localopt.report import advice, evidence, promises
from localopt.report.limit_words import called, chosen
from localopt.report.terms import Terms
from localopt.report.yardstick import even_change, lead_under

_EXPLAINED, _RANGED = 6, 12
_SECONDS = 5.0  # for each question's searches over yes-or-no choices
_SIMPLER = 0.85  # of the money moved: a plan that saves less than this is no other plan
_Answer = TypeVar("_Answer")


def facts(
    decision: Decision,
    terms: Terms,
    rivals: Sequence[Decision] = (),
    comparison: Comparison | None = None,
) -> dict[str, Any]:
    """A decision may come with other rules' decisions, and with a test of those rules."""
    money, studies, decisions = terms.money, studies_for(decision), [*rivals, decision]
    margins, limits = margins_of(decision) if terms.outcome else {}, limits_of(decision)
    tested = _tried("its doubts", lambda: stress(decision, refit=terms.refit, time_limit=_SECONDS))
    even, lead = even_change(decision, terms), None
    if even and even.get("interval") and tested and (doubts := posteriors_of(tested)):
        lead = lead_under(doubts, even["weights"], terms.gains(decision))
    return _negotiation(decision, terms) | {
        "plan": advice.describe(decision, terms),
        "chosen": chosen(set_behind(decision), decision.choices, money),
        "untried": len(tested.missing) if tested else 0,
        "even": even,
        "lead": lead,
        "stress": tested and told(tested, terms),
        "promises": None if decision.best.gap else promises.promises(decision, terms),
        "stated": promises.stated(decision, money),
        "broken": promises.broken(decision, terms),
        "studies": None if studies is None else best_studies(studies, terms.gains(decision), 5),
        "studied": None if studies is None else len(studies.to_frame()),
        "margins": {x if x == "mu" else called(limits, x, money): y for x, y in margins.items()},
        "decisions": decisions,
        "rivalry": evidence.rivalry(decisions, money) if rivals else None,
        "comparison": comparison,
        "test": comparison and evidence.held_out(comparison, terms.gains(comparison)),
    }


def _negotiation(decision: Decision, terms: Terms) -> dict[str, Any]:
    """Only the best plan, once proved, has reasons of its own."""
    largest, best = list(largest_moves(decision, _RANGED)), decision.best
    if not (best is decision or isinstance(decision, Derived)) or best.gap or not largest:
        return {"reasons": {}, "odd": None, "ranges": None, "essential": None, "simpler": None}
    reasons, odd = {}, None
    for name in largest_moves(decision, _EXPLAINED):
        why = _tried(name, lambda name=name: best.why(name, time_limit=_SECONDS / 2))  # type: ignore[misc]
        if why is not None:
            reasons[name] = told(why, terms).notes
            is_kept = why.change * decision.direction[name] > 0
            if odd is None and is_kept and why.change * why.net_benefit < 0:
                odd = {"name": name, "is_rise": why.change > 0, "why": reasons[name][1]}
    ranges = _tried("the ranges", lambda: decision.ranges(where=largest, time_limit=_SECONDS))
    simpler = None
    if best is decision:
        simpler = _tried("the simplest plan", lambda: decision.simplest(time_limit=_SECONDS))
    if simpler and simpler.direction.abs().sum() > _SIMPLER * decision.direction.abs().sum():
        simpler = None
    essential = ranges and told(ranges, terms)
    return {
        "reasons": reasons,
        "odd": odd,
        "ranges": ranges,
        "essential": essential,
        "simpler": simpler,
    }


def _tried(what: str, answer: Callable[[], _Answer]) -> _Answer | None:
    """One section that cannot be had must not cost the page."""
    try:
        with collected_warnings():  # each answer says in its own words what it left unproved
            return answer()
    except (LocaloptError, ConstraintError) as error:
        warn(f"The briefing says nothing of {what}. {error}")
        return None
