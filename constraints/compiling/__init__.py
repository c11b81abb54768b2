"""From CVXPY constraints to plain conic data.

In: an `Outline`: a set's `Limit`s, and the `Alternative`s that combine them.
Out: a `ConicForm` for each limit, on one numbering of the columns.
Imports: base.
"""
