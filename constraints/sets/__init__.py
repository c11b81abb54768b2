"""What users write.

In: the vocabulary, CVXPY constraints and TOML files, joined with &, | and *.
Out: a `ConsiderationSet`, which spells itself out as an `Outline` for a table of policies.
Imports: solving, compiling, base.
"""
