"""2,000 planted sets with soft limits or diminishing returns."""

from functools import partial

from benchmarks import planted

run = partial(planted.run, sets=2000, costs=True)
