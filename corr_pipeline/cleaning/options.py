"""What a caller chose for one cleaning."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from corr_pipeline.cleaning.inputs.checks import Columns
from corr_pipeline.cleaning.inputs.prior import match_prior
from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.cleaning.stages.base import Config
from corr_pipeline.errors import CorrPipelineError, check_number
from corr_pipeline.estimators import EIGENVECTORS, estimator
from corr_pipeline.estimators.base import Dependence, Estimator
from corr_pipeline.estimators.weights import Weights, shipped_weights
from corr_pipeline.parallel import check_n_jobs
from corr_pipeline.phrases import listed
from corr_pipeline.recipe import Recipe

MEASURES = ("pearson", "normal_scores", "polychoric")
ROW_ORDERS = ("auto", "time", "none")
VARIANCES = ("clean", "keep")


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
    row_order: str = "auto"
    variances: str = "clean"
    robust: bool = False

    def __post_init__(self) -> None:
        named = {"eigenvectors": EIGENVECTORS, "measure": MEASURES, "row_order": ROW_ORDERS, "variances": VARIANCES}
        for name, allowed in named.items():
            if not isinstance(value := getattr(self, name), str) or value not in allowed:
                raise CorrPipelineError(f"`{name}` is one of {listed(allowed)}, not {value!r}.")
        if not isinstance(self.mend_prices, bool | np.bool_) and self.mend_prices != "auto":
            raise CorrPipelineError(f"`mend_prices` is 'auto', True or False, not {self.mend_prices!r}.")
        if not isinstance(self.robust, bool | np.bool_):
            raise CorrPipelineError(f"`robust` is True or False, not {self.robust!r}.")
        if self.effective_n_samples is not None:
            rule = "`effective_n_samples` is how many independent rows the data is worth: at least 3"
            check_number(rule, self.effective_n_samples, 3)
        check_n_jobs(self.n_jobs)
        estimator(self.method, self.weights)  # refuses an unknown method, or a model for a classical one
        self._check_forecast()

    def _check_forecast(self) -> None:
        if self.half_life is not None:
            check_number("`half_life` is a number of rows, at least 2", self.half_life, 2)
        if self.horizon is not None:
            check_number("`horizon` counts rows: a whole number from 1", self.horizon, 1, whole=True)
        if not self.forecast:
            for name in ("half_life", "horizon"):
                if getattr(self, name) is not None:
                    raise CorrPipelineError(f"`{name}` is for a forecast. Add `forecast=True`.")
        elif self.measure != "pearson":
            raise CorrPipelineError("A forecast is of Pearson's correlation. Drop `measure` or the forecast.")
        elif self.robust:
            raise CorrPipelineError("A forecast allows for storms and jumps itself, so it does not take `robust=True`.")
        elif self.row_order == "none":
            raise CorrPipelineError("A forecast needs the order of the rows. Drop `row_order` or the forecast.")

    @property
    def estimator(self) -> Estimator:
        """The function that cleans the eigenvalues."""
        return estimator(self.method, self.weights)

    @property
    def model(self) -> Weights | None:
        """The weights in use, or None for a classical method."""
        return (self.weights or shipped_weights()) if self.method == "dae" else None

    @property
    def cleans_variances(self) -> bool:
        """A classical method stays what its authors published."""
        return self.variances == "clean" and self.method == "dae"

    @property
    def recipe(self) -> Recipe:
        """The model's recipe, less the stages that these choices leave out."""
        model = self.model
        recipe = model.recipe if model else Recipe(stages=("prior",))
        has_pair_network = model is not None and model.has_network("pairs")
        if self.eigenvectors == "clean" and not has_pair_network:
            cause = "This model has no pair network" if model else f"Method {self.method!r} keeps the eigenvectors"
            raise CorrPipelineError(
                f"{cause}, so `eigenvectors='clean'` is not possible. Use the default method and model."
            )
        if self.eigenvectors == "keep" or not has_pair_network:
            return recipe.without("pairs", "relations")
        return recipe

    def config(self, series: Columns, notes: Notes) -> Config:
        """Return how to clean these series, with any prior matched to them."""
        prior = None if self.prior is None else match_prior(self.prior, series, notes)
        return Config(self.recipe, self.method, self.model, prior, self.n_jobs)

    def stated_dependence(self, n_samples: float, notes: Notes) -> Dependence | None:
        """The dependence that ``effective_n_samples`` implies for this many rows, or None if it was not given."""
        if self.effective_n_samples is None:
            return None
        if self.effective_n_samples > n_samples:
            raise CorrPipelineError(
                f"`effective_n_samples` is {self.effective_n_samples:g}, but there are only "
                f"{n_samples:g} usable rows. It cannot be more."
            )
        notes.add(f"Counted the {n_samples:g} rows as {self.effective_n_samples:g} independent ones, as told.")
        return Dependence(n_samples / float(self.effective_n_samples))
