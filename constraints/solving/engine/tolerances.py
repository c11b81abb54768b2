"""The engine's thresholds. None can let a wrong answer out: the last check has its own.

Unless said otherwise, each is in scaled units, where a column's unit, a row's largest term and
the largest cost are all 1.
"""

# What is left of a zero by arithmetic alone: a user's limit, a dual or a Newton step this small.
ROUNDING = 1e-14
# Likewise, relative to the terms of a long sum or a product.
SUM_ROUNDING = 1e-12
# How far outside its cones a polished point may lie.
POLISHED = 1e-11
# What a solver is asked for, in feasibility and in the gap.
ASKED = 1e-10
# An entry this near zero or its bound is put there.
DUST = 1e-9
# A gain this small beside the largest is a tie.
TIE = 1e-9
# How much worse than the solver's a polished point may be, and the gap at which SCIP may stop.
VALUE_NOISE = 1e-8
# A slack this small binds, and two changes this close are the same.
TOUCHING = 1e-7
# How near an integer solver's bound is to the truth, relative to the value.
INTEGER_BOUND = 3e-7
# What is accepted of a solver in a step within a checked answer, and how far such a step may drift.
ACCEPTED = 1e-6
# A limit, dual or entry of a ray this small can hide in a solver's tolerance.
FAINT = 1e-5
# A dual this large is not solver noise.
CLEAR_DUAL = 1e-4
# The ratio at which one quantity swamps another.
DOMINANT = 1e3
# How far an answer may be from its unit, as a ratio, before another unit is called for.
UNIT_RANGE = 100.0
# The most that one step may change a unit, or move when pricing: beyond that it follows noise.
LONGEST_STEP = 1e4
