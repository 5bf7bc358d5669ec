"""Eigenvalue questions, answered block by block over a matrix's strongly connected components."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError, eigs, splu

from syndemic.analysis.numerics.matignon import excess
from syndemic.expr.tape import Array, Indices

_SMALL = 8  # up to this, it is not worth looking for blocks
_LARGE = 200  # past this, a dense eigenvalue solver takes longer than an iterative one


def components(size: int, tails: Indices, heads: Indices, connection: str) -> Indices:
    """A label for each node, shared by those that these edges connect."""
    edges = sparse.csr_array((np.ones(len(tails)), (tails, heads)), shape=(size, size))
    return _labels(edges, connection)


def _labels(edges: sparse.csr_array, connection: str = "strong") -> Indices:
    edges.sum_duplicates()  # an edge that is listed twice can send SciPy's search round for ever
    edges.eliminate_zeros()
    return np.asarray(connected_components(edges, connection=connection)[1])


def blocks(matrix: sparse.sparray) -> Iterator[tuple[Indices, sparse.csc_array]]:
    """The irreducible diagonal blocks, whose eigenvalues together are those of the whole."""
    matrix = sparse.csr_array(matrix, copy=True)
    labels = _labels(matrix)
    order = np.argsort(labels, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        if len(members):
            yield members, sparse.csc_array(matrix[members][:, members])


def perron_root(matrix: Array) -> float:
    """The spectral radius of a non-negative matrix."""
    labels = _labels(sparse.csr_array(matrix))
    members = (np.flatnonzero(labels == each) for each in np.unique(labels))
    return max((_perron_root(matrix[np.ix_(each, each)]) for each in members), default=0.0)


def _perron_root(block: Array) -> float:
    if block.shape[0] > _LARGE:
        matrix, start = sparse.csc_array(block), np.ones(block.shape[0])
        with suppress(ArpackError):
            [root] = eigs(matrix, k=1, which="LR", v0=start, maxiter=300, return_eigenvectors=False)
            return float(root.real)
    return float(np.abs(np.linalg.eigvals(block)).max())


def abscissa(matrix: sparse.sparray) -> float:
    """A Metzler matrix's rightmost eigenvalue, which is real."""
    if matrix.shape[0] <= _SMALL:
        return float(np.linalg.eigvals(matrix.toarray()).real.max())
    linked = sparse.csr_array(matrix, copy=True)
    labels = _labels(linked)
    single = np.bincount(labels)[labels] == 1
    rest = np.flatnonzero(~single)
    roots = [_abscissa(block) for _, block in blocks(linked[rest][:, rest])]
    return float(max([*roots, *linked.diagonal()[single]]))


def _abscissa(block: sparse.csc_array) -> float:
    size = block.shape[0]
    if size > _LARGE:
        # No eigenvalue lies to the right of the largest column sum, so the nearest to it is the one.
        beyond = block.sum(axis=0).max() + 1e-6 * abs(block).max()
        for method in ({"which": "LR", "maxiter": 100}, {"sigma": beyond}):
            with suppress(ArpackError):
                [root], vector = eigs(block, k=1, v0=np.ones(size), **method)
                if abs(vector.sum()) > (1 - 1e-6) * abs(vector).sum():  # no other's vector has one sign
                    return float(root.real)
    return float(np.linalg.eigvals(block.toarray()).real.max())


def perron_pair(matrix: Array) -> tuple[float, Array]:
    """A Metzler matrix's rightmost eigenvalue, and its non-negative eigenvector."""
    roots, vectors = np.linalg.eig(matrix)
    leading = roots.real.argmax()
    return float(roots[leading].real), np.abs(vectors[:, leading])


def is_m_matrix(matrix: sparse.csc_array) -> bool:
    """Whether a matrix with no positive entry off its diagonal is a non-singular M-matrix.

    It is exactly when `matrix @ x = 1` has a positive solution (Berman and Plemmons 1994, theorem 6.2.3).
    """
    diagonal = matrix.diagonal()
    if not (diagonal > 0).all():
        return False
    try:
        solution = splu(sparse.csc_array(matrix / diagonal)).solve(np.ones(len(diagonal)))
    except RuntimeError:
        return False
    return bool((solution > 0).all() and solution.max() < 1e13)  # larger is a singular matrix, rounded


def growing(jacobian: sparse.csc_array, order: float) -> Indices | None:
    """The rows of a block that is unstable at this order. A conserved total's zero is allowed."""
    linked = sparse.csr_array(jacobian, copy=True)
    labels = _labels(linked)
    single = np.bincount(labels, minlength=1)[labels] == 1
    scale = abs(linked).max(axis=0).toarray().ravel() if linked.shape[0] else np.zeros(0)
    if len(rising := np.flatnonzero(single & (linked.diagonal() > 1e-10 * scale))):
        return rising[:1]
    rest = np.flatnonzero(~single)
    for members, block in blocks(linked[rest][:, rest]):
        margin = 1e-10 * abs(block).max()
        if len(members) > _LARGE and (block - sparse.diags_array(block.diagonal())).min() >= 0:
            stable = is_m_matrix(sparse.csc_array(margin * sparse.eye_array(len(members)) - block))
        else:
            stable = excess(np.linalg.eigvals(block.toarray()), order).max() <= margin
        if not stable:
            return rest[members]
    return None
