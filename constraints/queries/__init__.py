"""Other questions than the best change, each put through `CompiledSet.extended`.

In: a `CompiledSet`, and a plan or gradients.
Out: checked plans, and how near each is proved to be to the best.
Imports: solving, compiling, base.
"""
