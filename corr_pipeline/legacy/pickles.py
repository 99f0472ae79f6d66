"""From the attributes that releases 0.1.0 to 0.3.0 pickled to the values behind today's results."""

from typing import Any

from corr_pipeline.cleaning.estimation import Estimation, Spectrum
from corr_pipeline.cleaning.factor_count import count_in_spectrum
from corr_pipeline.cleaning.inputs.checks import Columns
from corr_pipeline.cleaning.once import Once
from corr_pipeline.cleaning.stages.base import Fit
from corr_pipeline.estimators.base import Estimate
from corr_pipeline.legacy.aliases import Attributes


def _estimate(state: dict[str, Any]) -> Estimate:
    return Estimate(state["eigenvalues"], state["spectrum"], state["spectrum_low"], state["spectrum_high"])


def spectrum_from(state: dict[str, Any]) -> Spectrum:
    return Spectrum(
        estimate=_estimate(state),
        sample_eigenvalues=state["sample_eigenvalues"],
        n_samples=state["n_samples"],
        effective_n_samples=state.get("_independent_rows") or state["n_samples"],
        method=state["method"],
        notes=tuple(state["notes"]),
    )


def estimation_from(state: dict[str, Any]) -> Estimation:
    matrix = state["_cleaned"]
    steps = state.get("_stages") or ("eigenvalues",)
    if isinstance(matrix, Attributes):  # 0.2.0 wrapped the pair network's matrix
        matrix = vars(matrix)["_form"]
        steps = ("eigenvalues", "pairs")
    before = state["_sample"].__self__  # a bound method of the sample matrix
    fit = Fit(before, _estimate(state), matrix, steps=steps, prior_share=state.get("prior_share", 0.0))
    n_factors = state.get("n_factors")
    if n_factors is None:
        n_factors = count_in_spectrum(state["sample_eigenvalues"], state["effective_n_samples"])
    return Estimation(
        series=Columns(state["labels"], state["kept"], state["dropped"]),
        n_samples=state["n_samples"],
        effective_n_samples=state["effective_n_samples"],
        method=state["method"],
        location=state["location"],
        deviations=Once.of(state["scale"]),
        notes=tuple(state["notes"]),
        first=fit,
        final=Once.of(fit),
        n_factors=Once.of(n_factors),
        horizon=state.get("horizon"),
    )
