"""The evidence and the planner's values.

In: files, tables and arrays; mu and eta.
Out: a `Menu`, and `Preferences`.
Imports: base.
"""
