"""What is each policy really worth? The rules in `shrinkage` answer that."""

from localopt.base.result import choose_format
from localopt.questions import flags
from localopt.questions.given import Given
from localopt.questions.question import Question, Reply
from localopt.shrinkage.posterior import Posterior, warn_if_too_narrow
from localopt.shrinkage.posterior_file import encode


def _run(given: Given) -> Reply:
    posterior, options = given.fit(), given.options
    table, wanted = posterior.to_frame(options.mu, given.eta()), options.output or options.format
    if wanted and choose_format(options.output, options.format) == "json":
        return Reply(posterior, table=encode(posterior))
    if wanted and options.rule:  # the table holds probabilities; else the note says so
        warn_if_too_narrow(posterior)
    return Reply(posterior, table=table)


_MU = flags.Flag("--mu", "for the table's net benefit (default: 1)", type=float, default=1.0)
QUESTION = Question(Posterior, None, _run, (flags.RELEASED_RULE, _MU, flags.ETA))
