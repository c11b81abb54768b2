"""What every stage shares.

In: users' tables, selections and values by policy.
Out: `Policies`, masks, the policy variable, the `ConicForm`, and the errors.
Imports: nothing else in the project.
"""
