"""The last check on every answer.

In: the limits as the user wrote them, the unscaled `ConicForm`, and a solver's claim.
Out: the limit that a point breaks, and a ceiling on the value.
Imports: base alone, so it shares no code with compiling or scaling.
"""
