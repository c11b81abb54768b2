"""Stand in for thousands of atoms with a square lattice, for rows too vague to tell them apart.

Such a row's kernel is smooth, so its value at an atom is interpolated from the nodes around it.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from localopt.base.arrays import Floats, Ints

_STEPS = np.arange(-2, 4)  # of the nodes that a point uses, from the one below it
_OTHERS = np.array([np.delete(_STEPS, place) for place in range(len(_STEPS))])
_NODES_PER_ERROR = 1.5  # an entry is then within 1% of its row's peak, and mostly within 0.1%
_COST = 2000  # of laying a lattice, in entries for each atom
_GLANCE = 100  # rows


def lattice(points: Floats, spacing: float) -> tuple[Floats, sparse.csr_array]:
    """The nodes, and the matrix that takes a smooth function on them to the points."""
    below, beyond = np.divmod(points / spacing, 1.0)
    factors = (beyond[..., None, None] - _OTHERS) / (_STEPS[:, None] - _OTHERS)
    along_x, along_y = factors.prod(axis=-1).swapaxes(0, 1)
    cells, cell = np.unique(below @ [1, 1j], return_inverse=True)
    around = cells[:, None] + (_STEPS[:, None] + 1j * _STEPS).ravel()
    nodes, node = np.unique(around, return_inverse=True)
    shares = (along_x[:, :, None] * along_y[:, None]).ravel()
    starts = np.arange(len(points) + 1) * len(_STEPS) ** 2
    columns = node.reshape(around.shape)[cell].ravel()
    matrix = sparse.csr_array((shares, columns, starts), (len(points), len(nodes)))
    return spacing * np.column_stack([nodes.real, nodes.imag]), matrix


def levels(
    widths: Floats, atoms: Floats, reached: Callable[[Ints, Floats], int]
) -> list[tuple[Ints, float]]:
    """The rows that share each lattice worth laying, and its spacing.

    ``widths`` are the rows' least errors, and ``reached`` counts their entries at some points.
    """
    found: list[tuple[Ints, float]] = []
    left = widths > 0
    for width in 2 ** np.unique(np.floor(np.log2(widths[left])))[::-1]:
        rows, spacing = np.flatnonzero(left & (widths >= width)), width / _NODES_PER_ERROR
        if len(rows) > _COST:
            step = len(rows) // _GLANCE
            before, after = (
                reached(rows[::step], at) for at in (atoms, lattice(atoms, spacing)[0])
            )
            if after > before:
                break
            if step * (before - after) > _COST * len(atoms):
                found.append((rows, spacing))
                left[rows] = False
    return found
