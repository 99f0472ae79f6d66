"""What a caller chose for one cleaning."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.errors import CorrPipelineError, check_number
from corr_pipeline.estimators import EIGENVECTORS, estimator
from corr_pipeline.estimators.base import Dependence, Estimator
from corr_pipeline.estimators.weights import Weights, shipped_weights
from corr_pipeline.phrases import listed

MEASURES = ("pearson", "normal_scores", "polychoric")


@dataclass(frozen=True)
class Choices:
    """The options of ``clean``, with the model already loaded."""

    method: str = "dae"
    weights: Weights | None = None
    forecast: bool = False
    eigenvectors: str = "auto"
    effective_n_samples: float | None = None
    half_life: float | None = None
    horizon: int | None = None
    mend_prices: bool | str = "auto"
    n_jobs: int | None = None
    prior: Any = None
    measure: str = "pearson"

    def __post_init__(self) -> None:
        for name, allowed in {"eigenvectors": EIGENVECTORS, "measure": MEASURES}.items():
            if not isinstance(value := getattr(self, name), str) or value not in allowed:
                raise CorrPipelineError(f"{name} is one of {listed(allowed)}, not {value!r}.")
        if self.forecast and self.measure != "pearson":
            raise CorrPipelineError("A forecast is of Pearson's correlation. Drop measure (--measure) or the forecast.")
        if not isinstance(self.mend_prices, bool | np.bool_) and self.mend_prices != "auto":
            raise CorrPipelineError(f"mend_prices is 'auto', True or False, not {self.mend_prices!r}.")
        if self.effective_n_samples is not None:
            rule = "effective_n_samples (--effective-n-samples) is how many independent rows the data is worth"
            check_number(f"{rule}: at least 3", self.effective_n_samples, 3)
        if self.half_life is not None:
            check_number("half_life (--half-life) is a number of rows, at least 2", self.half_life, 2)
        if self.horizon is not None:
            check_number("horizon (--horizon) counts rows: a whole number from 1", self.horizon, 1, whole=True)
        if self.n_jobs is not None and not (isinstance(self.n_jobs, Integral) and self.n_jobs):
            raise CorrPipelineError(f"n_jobs (--n-jobs) is a number of workers, or -1 for all, not {self.n_jobs!r}.")
        for name in ("half_life", "horizon"):
            if getattr(self, name) is not None and not self.forecast:
                flag = name.replace("_", "-")
                raise CorrPipelineError(f"{name} (--{flag}) is for a forecast. Add forecast=True (--forecast).")

    @property
    def estimator(self) -> Estimator:
        """The function that cleans the eigenvalues."""
        return estimator(self.method, self.weights)

    @property
    def model(self) -> Weights | None:
        """The weights in use, or None for a classical method."""
        return (self.weights or shipped_weights()) if self.method == "dae" else None

    def pair_weights(self, n_features: int) -> Weights | None:
        """The weights with which to clean the eigenvectors, or None to keep them."""
        if (model := self.model) and model.has_network("pairs"):
            return model if n_features > 1 and self.eigenvectors != "keep" else None
        if self.eigenvectors != "clean":
            return None
        cause = "This model has no pair network" if model else f"Method {self.method!r} keeps the eigenvectors"
        raise CorrPipelineError(f"{cause}, so eigenvectors='clean' is not possible. Use the default method and model.")

    def stated_dependence(self, n_samples: float, notes: Notes) -> Dependence | None:
        """The dependence that ``effective_n_samples`` implies for this many rows, or None if it was not given."""
        if self.effective_n_samples is None:
            return None
        if self.effective_n_samples > n_samples:
            raise CorrPipelineError(
                f"effective_n_samples (--effective-n-samples) is {self.effective_n_samples:g}, but there are only "
                f"{n_samples:g} usable rows. It cannot be more."
            )
        notes.add(f"Counted the {n_samples:g} rows as {self.effective_n_samples:g} independent ones, as told.")
        return Dependence(n_samples / float(self.effective_n_samples))
