"""Which series are cleaned together.

The series are cut into *blocks* of similar ones, and the blocks are put in an order. Each block also gets its nearest
series in earlier blocks. Every choice is made from the sample matrix alone, and none depends on the order or the signs
of the series.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from scipy import sparse

from corr_pipeline.estimators.base import Array, Sample, row_blocks

# the most series of each kind in a patch
BLOCK = 160
NEIGHBOURS = 48
_LINKS = 16  # the most that are sought for one series
_CHANCE_LINKS = 0.15  # for one series. With more, blocks would gather noise, which then looks like structure.
_LOUD_MODES = 3  # such as a market, which would link all the series that load on them most


class Patch(NamedTuple):
    """The positions of a block's series, and of the earlier series on which it is regressed."""

    block: np.ndarray
    neighbours: np.ndarray

    @property
    def series(self) -> np.ndarray:
        return np.concatenate([self.neighbours, self.block])


def _canonical_order(values: Array, vectors: Array) -> np.ndarray:
    """An order of the series that looks random, and is the same however they were given. It breaks every tie.

    It sorts the diagonal of a quickly oscillating function of the sample matrix.
    """
    waves = np.cos(20 * np.log(values + 1e-9)) * values / (1 + values)
    return np.argsort(np.einsum("ij,ij,j->i", vectors, vectors, waves))


def _profiles(values: Array, vectors: Array) -> Array:
    """N unit rows whose products are the correlations, once the loudest modes are turned down to the next."""
    rows = (vectors * np.sqrt(np.minimum(values, values[values > 1e-9][-_LOUD_MODES - 1 :][0]))).astype(np.float32)
    return rows / np.sqrt(np.vecdot(rows, rows) + 1e-30)[:, None]


def _links(profiles: Array, least: float) -> sparse.csr_array:
    """A symmetric graph with weights r⁴, from each series to its nearest others among those with |r| > ``least``.

    The search is exact, since hashing and trees miss weak links in so many dimensions. It holds one strip at a time.
    """
    n = len(profiles)
    count = min(_LINKS, n - 1)
    others = np.empty((n, count), dtype=np.intp)
    strengths = np.empty((n, count))
    for rows in row_blocks(n, n, 1 << 23):
        strip = profiles[rows] @ profiles.T
        np.abs(strip, out=strip)
        np.fill_diagonal(strip[:, rows], 0)
        others[rows] = np.argpartition(strip, -count, axis=1)[:, -count:]
        strengths[rows] = np.take_along_axis(strip, others[rows], axis=1)
    first, rank = np.nonzero(strengths > least)
    graph = sparse.csr_array((strengths[first, rank] ** 4, (first, others[first, rank])), shape=(n, n))
    return graph.maximum(graph.T)


def _clusters(graph: sparse.csr_array, largest: int) -> np.ndarray:
    """Label the series by average linkage: clusters that are each other's nearest merge, up to ``largest`` series."""
    labels = np.arange(graph.shape[0])
    links = sparse.triu(graph).tocoo()
    while True:
        sizes = np.bincount(labels)
        first, second = links.coords
        allowed = (first != second) & (sizes[first] + sizes[second] <= largest)
        if not allowed.any():
            return labels
        first = first[allowed]
        second = second[allowed]
        total = links.data[allowed]
        rank = np.argsort(np.argsort(total / (sizes[first] * sizes[second]), kind="stable"))  # twins would tie
        best = np.zeros(len(sizes), dtype=np.intp)
        target = np.arange(len(sizes))
        np.maximum.at(best, first, rank)
        np.maximum.at(best, second, rank)
        mutual = (rank == best[first]) & (rank == best[second])
        target[second[mutual]] = first[mutual]
        target = np.unique(target, return_inverse=True)[1]
        first = target[first]
        second = target[second]
        labels = target[labels]
        ends = np.minimum(first, second), np.maximum(first, second)
        links = sparse.csr_array((total, ends), shape=(target.max() + 1,) * 2).tocoo()


def _blocks(labels: np.ndarray, largest: int) -> list[np.ndarray]:
    """Pack the clusters into blocks, the larger ones first, and each into the first block that has room."""
    sizes = np.bincount(labels)
    room = np.full(2 * len(labels) // largest + 2, largest)
    places = np.empty(len(sizes), dtype=np.intp)
    for cluster in np.argsort(-sizes, kind="stable"):
        places[cluster] = np.argmax(room >= sizes[cluster])
        room[places[cluster]] -= sizes[cluster]
    return np.split(np.argsort(places[labels], kind="stable"), np.cumsum(np.bincount(places[labels]))[:-1])


def choose_patches(sample: Sample) -> list[Patch]:
    """Return the patches in the order of the chain. Each series is in exactly one block."""
    assert sample.vectors is not None
    values = sample.eigenvalues[-sample.vectors.shape[1] :]
    n = sample.n_features
    order = _canonical_order(values, sample.vectors)
    least = np.tanh(-NormalDist().inv_cdf(_CHANCE_LINKS / 2 / n) / np.sqrt(max(sample.n_samples_per_pair - 2, 1)))
    graph = _links(_profiles(values, sample.vectors)[order], least)
    patches = []
    earlier = np.zeros(n, dtype=bool)
    for block in _blocks(_clusters(graph, BLOCK), BLOCK):
        closeness = graph[block].sum(axis=0) * earlier
        linked = np.flatnonzero(closeness)
        nearest = linked[np.argsort(-closeness[linked], kind="stable")[:NEIGHBOURS]]
        patches.append(Patch(order[block], order[nearest]))
        earlier[block] = True
    return patches
