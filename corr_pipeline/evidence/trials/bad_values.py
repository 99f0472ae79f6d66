"""What a few wrong values do to each method's matrix."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.random import Generator

from corr_pipeline.api import clean_quietly
from corr_pipeline.estimators.base import Array
from corr_pipeline.estimators.weights import Weights
from corr_pipeline.evidence.methods import OURS, PEER_MATRICES, whole_matrix
from corr_pipeline.evidence.tables import Table
from corr_pipeline.evidence.trials.base import Draw, Measures, Score, draws
from corr_pipeline.evidence.trials.matrix import LEAST_MULTIPLE

N_ROWS = 100
MOST_SERIES = 20
METHODS = ("robust", OURS, "sample", "linear", "mcd")
FAULTS = {"no_fault": "No fault", "bad_cells": "3% of cells", "bad_rows": "7% of rows", "one_bad_row": "One row"}


def run(rng: Generator, table: Table, weights: Weights) -> Iterator[Score]:
    if len(table.values) < LEAST_MULTIPLE * N_ROWS:
        return
    for draw in draws(rng, table, N_ROWS, MOST_SERIES, 1):
        for fault, errors in _errors(rng, *draw.seen.shape).items():
            rows = draw.seen + errors * draw.unseen.std(axis=0)
            yield from draw.scores(fault, METHODS, partial(_error, draw, rows, weights))


def _errors(rng: Generator, n_rows: int, n_series: int) -> dict[str, Array]:
    """Return what each of ``FAULTS`` adds to the rows, in standard deviations."""
    shape = (n_rows, n_series)
    places = rng.permutation(n_rows)[:, None]
    signs = rng.choice([-1, 1], shape)
    return {
        "no_fault": np.zeros(shape),
        "bad_cells": (rng.random(shape) < 0.03) * signs * rng.uniform(6, 14, shape),
        "bad_rows": (places < round(0.07 * n_rows)) * rng.normal(0, 4, n_series),
        "one_bad_row": (places == 0) * rng.uniform(20, 80, n_series),
    }


def _error(draw: Draw, rows: Array, weights: Weights, method: str) -> Measures:
    if method in PEER_MATRICES:
        matrix = PEER_MATRICES[method](rows)
    else:
        matrix = whole_matrix(clean_quietly(rows, model=weights, robust=method == "robust"), rows.shape[1])
    return {"squared_error": draw.squared_error(matrix)}
