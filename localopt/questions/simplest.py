"""Is there a smaller plan? The answer is a decision, so it is made in `planning`."""

from localopt.planning.decision import Decision
from localopt.planning.derived import Derived
from localopt.questions import flags
from localopt.questions.case import facts
from localopt.questions.given import Given
from localopt.questions.question import Question


def _run(given: Given) -> Decision:
    return given.decision().simplest(given.options.within, time_limit=given.options.time_limit)


QUESTION = Question(
    Derived, None, _run, (flags.WITHIN, *flags.DECIDING, flags.BY), "decision", facts
)
