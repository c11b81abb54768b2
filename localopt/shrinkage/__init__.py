"""From noisy estimates to beliefs.

In: a `Menu`, or a saved file.
Out: a `Posterior` and its `Prior`.
Imports: inputs, base.
"""
