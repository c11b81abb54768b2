"""How well each rule does, over many random draws.

In: a `Menu`, rules and sets.
Out: a `Comparison` or a `Study`.
Imports: planning, shrinkage, inputs, base.
"""
