"""A file for each thing that a user can ask: its result, figure, briefing and command.

In: a `Posterior` or a `Menu` and a set, from Python; or a `Given`, from the command.
Out: a `Result`, and the `QUESTION` that declares how to show it.
Imports: report and every stage below.
"""
