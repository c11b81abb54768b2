"""From beliefs to a plan.

In: a `Posterior`, a set, mu and eta.
Out: a `Decision`, and what follows from one.
Imports: shrinkage, inputs, base.
"""
