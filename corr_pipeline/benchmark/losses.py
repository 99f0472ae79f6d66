"""How far an estimate is from the truth behind a simulated sample."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from corr_pipeline.benchmark.samples import Tables, of_spectrum
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators import estimator
from corr_pipeline.estimators.base import Array, Estimate, Estimator, Sample
from corr_pipeline.estimators.weights import Weights
from corr_pipeline.experiment.rows import Row, records

LOSSES = {"spectrum_mse": "Spectrum MSE", "oracle_mse": "Oracle MSE", "oracle_loss": "Relative oracle loss"}


def losses(estimate: Estimate, row: Row) -> dict[str, float]:
    """Return each of ``LOSSES`` on one sample row. A method with a band also gets the share of the spectrum in it."""
    spectrum = row["spectrum"]
    oracle = row["oracle"]
    miss = estimate.spectrum - spectrum
    oracle_miss = estimate.eigenvalues - oracle
    n = len(spectrum)
    result = {
        "spectrum_mse": float(miss @ miss) / n,
        "oracle_mse": float(oracle_miss @ oracle_miss) / n,
        "oracle_loss": float(oracle_miss @ (oracle_miss / oracle)) / n,
    }
    if estimate.spectrum_low is not None:
        result["coverage"] = float(np.mean((estimate.spectrum_low <= spectrum) & (spectrum <= estimate.spectrum_high)))
    return result


def paired_losses(
    methods: Mapping[str, Estimator], samples: Iterable[tuple[Row, Sample]], measure: str
) -> tuple[dict[str, Array], np.ndarray]:
    """Return each method's loss in ``measure`` on every sample row, and the population of every row."""
    found: dict[str, list[float]] = {name: [] for name in methods}
    populations = []
    for row, sample in samples:
        populations.append(row["population_id"])
        for name, estimate in methods.items():
            found[name].append(losses(estimate(sample), row)[measure])
    return {name: np.array(values) for name, values in found.items()}, np.array(populations)


def score(method: str, weights: Weights | None, rows: Tables) -> dict[str, float]:
    """Return a method's mean ``losses`` over Gaussian sample rows. An estimate that is not finite spoils them."""
    estimate = estimator(method, weights)
    scores = pd.DataFrame([losses(estimate(of_spectrum(row)), row) for row in records(rows)])
    if scores.empty:
        raise CorrPipelineError("There are no sample rows to score. Materialize sample_spectra first.")
    return {str(name): float(mean) for name, mean in scores.mean(skipna=False).items()}
