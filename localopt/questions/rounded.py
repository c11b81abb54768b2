"""What is the best plan in round numbers? The answer is a decision, so it is made in `planning`."""

from localopt.planning.decision import Decision
from localopt.planning.derived import Derived
from localopt.questions import flags
from localopt.questions.case import facts
from localopt.questions.given import Given
from localopt.questions.question import Question


def _run(given: Given) -> Decision:
    limit = {"time_limit": given.options.time_limit} if given.options.time_limit else {}
    return given.decision().rounded(given.options.step, **limit)


_STEP = flags.Flag("--step", "every change is a multiple of this", "X", type=float, required=True)
QUESTION = Question(Derived, None, _run, (_STEP, *flags.DECIDING, flags.BY), "decision", facts)
