"""Small triangular matrices, straight from LAPACK.

NumPy's wrappers take several times as long as the arithmetic, and a round calls them for everyone.
"""

import numpy as np
from scipy.linalg import lapack

from heartrelay_shared.basics.arrays import Floats, upper_mask


def qr_root(rows: Floats) -> Floats:
    """The square R of rows = QR, with no negative entry on its diagonal."""
    size = rows.shape[1]
    if len(rows) < size:
        rows = np.vstack([rows, np.zeros((size - len(rows), size))])
    root = lapack.dgeqrf(rows)[0][:size]
    return np.where(upper_mask(size), root * np.copysign(1.0, root.diagonal())[:, None], 0.0)


def cholesky_root(matrix: Floats) -> Floats:
    """The upper U with UᵀU = matrix. Raises LinAlgError unless that is positive definite."""
    return _checked(*lapack.dpotrf(matrix))


def inverse(root: Floats) -> Floats:
    return _checked(*lapack.dtrtri(root))


def solve(root: Floats, right_side: Floats) -> Floats:
    return _checked(*lapack.dtrtrs(root, right_side))


def _checked(result: Floats, status: int) -> Floats:
    if status:
        raise np.linalg.LinAlgError("a matrix is singular or not positive definite")
    return result
