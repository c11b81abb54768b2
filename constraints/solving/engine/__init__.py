"""Maximise a linear function over a conic form. It knows nothing of policies.

In: a `ConicForm`, its limits as written, and a gradient.
Out: an `Answer` that has passed the check, and its `ShadowPrices`.
Imports: checking, compiling's shapes, base.
"""
