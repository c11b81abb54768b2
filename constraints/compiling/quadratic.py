"""Square roots of quadratic forms, for policies of any mix of sizes."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

# Both are relative to a matrix of correlations, whose diagonal is 1.
_ROUNDING = 1e-9
_NULL_EIGENVALUE = 1e-13


def square_root(matrix: Any) -> sparse.csr_array | None:
    """An R with R'R = matrix; None unless that is symmetric and positive semidefinite.

    Working with correlations keeps the rank test fair. In dollars, the smallest eigenvalues of
    the matrix itself belong to the largest programs.
    """
    matrix = sparse.csr_array(matrix, dtype=float)
    diagonal = matrix.diagonal()
    size = np.sqrt(np.where(diagonal == 0, 1.0, np.abs(diagonal)))
    shrink = sparse.diags_array(1 / size)
    correlations = sparse.csr_array(shrink @ matrix @ shrink)
    correlations.eliminate_zeros()
    if abs(correlations - correlations.T).max() > _ROUNDING or (diagonal < 0).any():
        return None
    _, block = connected_components(correlations, directed=False)
    alone = np.bincount(block)[block] == 1
    stretch = sparse.diags_array(size, format="csr")
    roots = [stretch[alone & (diagonal > 0)]]
    for label in np.unique(block[~alone]):
        members = block == label
        eigenvalues, vectors = np.linalg.eigh(correlations[members][:, members].toarray())
        if eigenvalues[0] < -_ROUNDING or not diagonal[members].all():
            return None
        kept = eigenvalues > _NULL_EIGENVALUE * eigenvalues[-1]
        root = np.sqrt(eigenvalues[kept, None]) * vectors.T[kept]
        roots.append(sparse.csr_array(root) @ stretch[members])
    root = sparse.vstack(roots, format="csr")
    return root if root.shape[0] else sparse.csr_array((1, len(size)))
