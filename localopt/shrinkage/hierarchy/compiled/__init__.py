"""One chain of the sampler, compiled by numba, and imported only once a fit needs it.

The true values stay integrated out. Each sweep draws the rows' components, then everything that
enters the mean exactly and together, and then the spreads by Metropolis steps.
"""
