"""The rules, and the estimators behind them.

In: a `Menu`.
Out: a `Posterior`.
Imports: the rest of shrinkage, inputs, base.
"""
