"""From bytes to checked arrays: sources, layout, columns, numbers, then summaries or draws.

In: a file or a table, and `Options`.
Out: `Estimates`.
Imports: base.
"""
