"""Populations shaped like the tables of one field each. The pair network learns from them what structure looks like.

Each function of ``(rng, n_features)`` gives an idealised matrix, and ``realistic`` adds what real tables have on top
of their ideal: a second structure, a common factor, measurement noise, and countless weak links.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from corr_pipeline.rescaling import unit_diagonal
from corr_pipeline.simulation.draws import Array, log_uniform, roughen
from corr_pipeline.simulation.families.structured import factors, fields, graphs
from corr_pipeline.simulation.families.structured.parts import with_own_variance

Generate = Callable[[Generator, int], Array]

_SECOND_STRUCTURES: list[Generate] = [factors.latent, fields.generate, graphs.undirected, factors.trees]
_RIDGE = 2e-6  # keeps every population definite well above rounding error


def realistic(generate: Generate) -> Generate:
    """The family of ``generate``, with each departure from its ideal added to some of the populations."""

    def generate_realistic(rng: Generator, n_features: int) -> Array:
        matrix = generate(rng, n_features)
        if rng.random() < 0.22:
            share = rng.uniform(0.03, 0.5)
            order = rng.permutation(n_features)
            second = _SECOND_STRUCTURES[rng.integers(len(_SECOND_STRUCTURES))](rng, n_features)
            matrix = (1 - share) * matrix + share * second[np.ix_(order, order)]
        if rng.random() < 0.15:  # a common factor
            shares = rng.uniform(0.05, 0.97) * rng.beta(log_uniform(rng, 2, 40), 1, n_features)
            common = np.sqrt(shares)
            rest = np.sqrt(1 - shares)
            matrix = np.outer(common, common) + matrix * np.outer(rest, rest)
        matrix = unit_diagonal(matrix + _RIDGE * np.eye(n_features))
        if rng.random() < 0.55:
            matrix = roughen(rng, matrix, max(3 * n_features, log_uniform(rng, 300, 6000)))
        if rng.random() < 0.3:  # measurement noise
            matrix = with_own_variance(rng, matrix, log_uniform(rng, 0.003, 0.7), rng.uniform(0, 1) ** 2 * 1.5)
        return unit_diagonal(matrix + _RIDGE * np.eye(n_features))

    return generate_realistic
