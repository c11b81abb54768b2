"""The NPMLE's inner loops, compiled by numba. Arrays come in, and are filled in place.

Loading numba takes a third of a second, so these modules are imported only once a fit needs them.
They import nothing else of the project but its array types.
"""

WIDTH = 16  # numbers in a tile: a loop over so many runs in vector registers
