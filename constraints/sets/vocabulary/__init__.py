"""The named kinds of constraint, each a frozen dataclass whose fields are its definition.

In: a user's arguments, and a table of policies.
Out: an `Outline`.
Imports: the algebra, compiling, base.
"""
