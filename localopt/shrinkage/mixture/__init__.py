"""The Koenker-Mizera program: find the atoms, weigh them, and prove the gap.

In: standardised points and their covariances.
Out: a `Mixture`.
Imports: base.
"""
