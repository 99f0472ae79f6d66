"""Heavy tails that differ from one eigenvector to the next. They keep every linear relation between the series."""

import numpy as np
from numpy.random import Generator

from corr_pipeline.simulation.draws import Array


def heavy_modes(rng: Generator, population: Array, n_samples: int) -> tuple[Array, Array]:
    """Rows in which each mode has a random scale, as in spectra, where an odd specimen stands out in the weak modes.

    How much the scales vary goes evenly from the weakest mode to the strongest, by the log of the mode's rank.
    """
    values, vectors = np.linalg.eigh(population)
    n_features = len(values)
    depth = np.log(np.arange(n_features, 0, -1)) / np.log(max(n_features, 2))  # 0 for the strongest, 1 for the weakest
    spreads = np.interp(depth ** rng.uniform(0.2, 1), [0, 1], [0.7 * rng.random() ** 2, rng.uniform(0.1, 0.9)])

    shared = rng.random()  # how far the modes are wild in the same rows
    wildness = np.sqrt(shared) * rng.standard_normal((n_samples, 1))
    wildness = wildness + np.sqrt(1 - shared) * rng.standard_normal((n_samples, n_features))
    scores = rng.standard_normal((n_samples, n_features)) * np.exp(spreads * wildness - spreads**2)
    return (scores * np.sqrt(np.maximum(values, 0))) @ vectors.T, population
