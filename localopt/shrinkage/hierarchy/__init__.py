"""The hierarchical model: a mixture prior with location and scale by type, averaged over.

In: a `Menu`, and the names of covariates.
Out: an `Ensemble`: draws of the prior, and Bayes' rule over them all.
Imports: the rest of shrinkage but its rules, inputs, base.
"""
