"""Each customer's nearest others."""

import numpy as np

from rlhh_jax.pricing.network import Ints
from rlhh_jax.pricing.routing.links import Links
from rlhh_jax.runtime.set_up import row_blocks

_NUM_NEAREST = 160
# A query of the tree takes about as long for each answer as so many cells of a matrix do.
_CELLS_PER_ANSWER = 10


def nearest_customers(links: Links, first: int) -> Ints:
    """A row per node, of which the `first` is the first customer. A customer's row starts with itself."""
    size = max(len(links.distances), len(links.points))
    nearest = np.full((size, min(_NUM_NEAREST, size - first)), first, np.int32)
    (_by_matrix if len(links.distances) else _by_points)(links, first, nearest[first:])
    return nearest


def _by_matrix(links: Links, first: int, nearest: Ints) -> None:
    size, count = nearest.shape
    for rows in row_blocks(size, size):
        away = links.distances[first:, first:][rows].copy()
        np.fill_diagonal(away[:, rows], -1.0)
        closest = np.argpartition(away, count - 1)[:, :count]
        order = np.argsort(np.take_along_axis(away, closest, 1), kind="stable")
        nearest[rows] += np.take_along_axis(closest, order, 1)


def _by_points(links: Links, first: int, nearest: Ints) -> None:
    from scipy.spatial import KDTree  # Slow to import, and needed only for thousands of customers.

    (size, count), tree = nearest.shape, KDTree(links.points[first:])
    for rows in row_blocks(size, _CELLS_PER_ANSWER * count):
        closest, own = tree.query(tree.data[rows], count)[1], np.arange(size)[rows]
        # Among customers at one place, the tree gives any order.
        closest = np.where(closest == own[:, None], closest[:, :1], closest)
        closest[:, 0] = own
        nearest[rows] += closest
