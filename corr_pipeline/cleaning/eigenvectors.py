"""Cleaning the eigenvectors too: when the pair network runs, and running it only once the matrix is asked for."""

import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from corr_pipeline.cleaning.factored import Factored
from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.cleaning.relations import around_relations
from corr_pipeline.cleaning.shrink import shrink
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators import pairs
from corr_pipeline.estimators.base import Array, Sample
from corr_pipeline.estimators.baselines import qis
from corr_pipeline.estimators.hedge import share_of_qis
from corr_pipeline.estimators.pairs.problem import Problem
from corr_pipeline.estimators.weights import Weights, shipped_weights
from corr_pipeline.limits import MAX_AUTO_EIGENVECTOR_SERIES, MAX_EIGENVECTOR_SERIES
from corr_pipeline.rescaling import unit_diagonal

_SLOW = 600  # series, from which on the wait deserves a progress bar
_FAMILIAR_ROWS, _FAMILIAR_ROWS_PER_SERIES = 8000, 30
FORECAST_SHARE = 0.5  # chosen on real panels: see docs/markets.md


def pair_weights(choice: str, method: str, weights: Weights | None, n_features: int, notes: Notes) -> Weights | None:
    """The weights with which to clean the eigenvectors, or None to keep them. It refuses before any work is done."""
    if choice == "keep":
        return None
    model = (weights or shipped_weights()) if method == "dae" else None
    if model is None or not model.has_network(pairs.NAME):
        if choice == "auto":
            return None
        cause = f"Method {method!r} keeps the eigenvectors" if model is None else "This model has no pair network"
        raise CorrPipelineError(f"{cause}, so eigenvectors='clean' is not possible. Use the default method and model.")
    if choice == "clean" and n_features > MAX_EIGENVECTOR_SERIES:
        raise CorrPipelineError(
            f"The eigenvectors of {n_features:,} series cannot be cleaned: the limit is {MAX_EIGENVECTOR_SERIES:,}. "
            "Use eigenvectors='keep' (--eigenvectors keep), or fewer series."
        )
    if choice == "auto" and n_features > MAX_AUTO_EIGENVECTOR_SERIES:
        remedy = " eigenvectors='clean' (--eigenvectors clean) is slower and more accurate."
        notes.add(
            f"With over {MAX_AUTO_EIGENVECTOR_SERIES:,} series the sample's eigenvectors were kept, and only the "
            f"eigenvalues were cleaned.{remedy * (n_features <= MAX_EIGENVECTOR_SERIES)}"
        )
        return None
    return model if n_features > 1 else None


def clean_eigenvectors(problem: Problem, eigenvalues: Array, weights: Weights) -> Array:
    """Run the pair network, with a progress bar if it will take a while and a person is watching."""
    with ExitStack() as stack:
        progress: Callable[[], object] = lambda: None  # noqa: E731
        if len(problem.start) >= _SLOW and sys.stderr is not None and sys.stderr.isatty():
            from tqdm import tqdm

            total = sum(pairs.load_network(weights)[0].stages)
            progress = stack.enter_context(tqdm(desc="Cleaning eigenvectors", total=total, leave=False)).update
        return around_relations(lambda posed: pairs.estimate(posed, weights, progress), problem, eigenvalues)


def hedged(cleaned: Array, problem: Problem, sample: Sample) -> Array:
    """The pair network's matrix, with a share of QIS's on a small problem. The network undoes its start's share."""
    if not (share := share_of_qis(sample)):
        return cleaned
    values, vectors = np.linalg.eigh(problem.sample)
    eigenvalues = shrink(replace(sample, eigenvalues=np.maximum(values, 0)), qis.estimate).eigenvalues
    return (1 - share) * cleaned + share * unit_diagonal((vectors * eigenvalues) @ vectors.T)


def share_of_correction(sample: Sample) -> float:
    """How much of the pair network's correction to take, from 0 to 1.

    The structure that it finds in a window lasts less well in real markets than in the simulated ones of its training,
    so a forecast takes only a part. The correction also fades on more rows than training shows it, where it would
    smooth away weak links that the sample has measured well. That limit was chosen on simulated data.
    """
    familiar = max(_FAMILIAR_ROWS, _FAMILIAR_ROWS_PER_SERIES * len(sample.eigenvalues))
    return min(familiar / sample.effective_n_samples, FORECAST_SHARE if sample.forecast else 1.0)


class Deferred:
    """A matrix that is computed on first use. Pickling computes it, so that no pickle holds the user's rows."""

    def __init__(self, compute: Callable[[], Factored]) -> None:
        self._compute: Callable[[], Factored] | None = compute
        self._form: Factored | None = None

    def get(self) -> Factored:
        if (compute := self._compute) is not None:
            self._form, self._compute = compute(), None
        assert self._form is not None
        return self._form

    def __getstate__(self) -> dict[str, Any]:
        return {"_compute": None, "_form": self.get()}
