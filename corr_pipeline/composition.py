"""What ``clean`` does, in order.

    data --read_input--> Panel --a transform--> Sample --stages--> Fit --> Estimation

A transform prepares the panel's rows for the core, and restores what the core returns. The options choose one.
"""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from corr_pipeline.cleaning.estimation import Estimation
from corr_pipeline.cleaning.inputs.checks import Panel, Table, check_panel, check_table
from corr_pipeline.cleaning.inputs.covariates import Covariates, check_covariates
from corr_pipeline.cleaning.inputs.doubts import note_doubts
from corr_pipeline.cleaning.inputs.matrix import GivenMatrix
from corr_pipeline.cleaning.matrices import clean_checked_matrix
from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.cleaning.observations import clean_rows, order_for_tests
from corr_pipeline.cleaning.once import Once
from corr_pipeline.cleaning.options import Choices
from corr_pipeline.cleaning.outliers.transform import set_aside
from corr_pipeline.cleaning.transforms.latent import clean_polychoric
from corr_pipeline.cleaning.transforms.normal_scores import clean_normal_scores
from corr_pipeline.cleaning.variances import clean_scales, kurtosis_of
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array
from corr_pipeline.finance.forecast.forecast import forecast, recent_rows
from corr_pipeline.finance.prices.cash import with_cash_constant
from corr_pipeline.finance.prices.faults import mend_observations
from corr_pipeline.recipe import Preparation

if TYPE_CHECKING:
    import pandas as pd

_MEASURES = {"pearson": clean_rows, "normal_scores": clean_normal_scores, "polychoric": clean_polychoric}


class Input(NamedTuple):
    """What is left of the data to clean.

    Attributes:
        panel: the usable rows and series.
        preparation: for a forecast, the constants that suit the rows' spacing.
        outliers: for a robust cleaning, the values that were set aside.
    """

    panel: Panel
    preparation: Preparation | None = None
    outliers: "pd.DataFrame | None" = None


def read_input(data: Any, confounds: Any, sample_weight: Any, choices: Choices, notes: Notes) -> Input:
    """Check the data and its rows' covariates, mend the faults of prices, and drop what is unusable."""
    table = check_table(data, notes, in_time_order=choices.forecast)
    covariates = check_covariates(confounds, sample_weight, len(table.values), table.index, notes)
    if covariates and choices.forecast:
        raise CorrPipelineError("A forecast weighs its rows itself, and takes neither `confounds` nor `sample_weight`.")
    if choices.mend_prices:
        table, covariates = _with_prices_mended(table, covariates, choices, notes)
    if choices.forecast:
        table, preparation = recent_rows(table, choices, notes)
        return Input(check_panel(table, notes), preparation)
    panel = check_panel(table, notes, covariates)
    if choices.robust:
        panel, outliers = set_aside(panel, notes)
        return Input(panel, outliers=outliers)
    return Input(panel)


def _with_prices_mended(
    table: Table, covariates: Covariates, choices: Choices, notes: Notes
) -> tuple[Table, Covariates]:
    known_returns = choices.forecast or choices.mend_prices != "auto"
    mended = mend_observations(*table, known_returns=known_returns)
    for line in mended.notes:
        notes.warn(line)
    values = with_cash_constant(mended.values, known_returns)
    return Table(values, mended.index, table.labels), covariates.following(table.index, mended.index)


def clean_input(given: Input, choices: Choices, notes: Notes) -> Estimation:
    panel = given.panel
    config = choices.config(panel.columns, notes)
    if given.preparation is not None:
        estimation = forecast(panel, given.preparation, choices, config, notes)
    else:
        estimation = _MEASURES[choices.measure](panel, choices, config, notes)
        if choices.cleans_variances:
            estimation = _with_cleaned_variances(estimation, _kurtosis(panel, estimation, choices))
    # A forecast allows for storms and jumps itself.
    note_doubts(
        panel, notes, of_rows=not choices.forecast, of_extremes=choices.measure == "pearson" and not choices.robust
    )
    return _completed(replace(estimation, outliers=given.outliers, row_order=order_for_tests(choices)), choices, notes)


def clean_given_matrix(matrix: GivenMatrix, n_samples: int, choices: Choices, notes: Notes) -> Estimation:
    estimation = clean_checked_matrix(matrix, n_samples, choices, notes)
    is_correlation = np.allclose(matrix.scale, 1)  # whose ones are no estimates
    if choices.cleans_variances and not is_correlation:
        estimation = _with_cleaned_variances(estimation, Once.of(None))
    return _completed(estimation, choices, notes)


def _kurtosis(panel: Panel, estimation: Estimation, choices: Choices) -> Once[Array | None]:
    """The sample's rows are weighted and filled, which raises their kurtosis about as far as it costs them rows."""
    if choices.measure != "pearson":  # the variances are the data's own, and its memory may be the caller's
        return Once.of(kurtosis_of(panel.values, panel.weights))
    assert estimation.sample is not None and estimation.sample.observations is not None
    return Once(partial(kurtosis_of, estimation.sample.observations))


def _with_cleaned_variances(estimation: Estimation, kurtosis: Once[Array | None]) -> Estimation:
    """A caller who wants the correlations alone never pays for this."""
    return replace(estimation, deviations=Once(partial(_cleaned_scales, estimation, kurtosis)))


def _cleaned_scales(estimation: Estimation, kurtosis: Once[Array | None]) -> Array:
    """The first estimate serves this as well as the final one, so the later stages can still wait."""
    assert estimation.sample is not None
    precisions = estimation.first.matrix.inverse_diagonal()
    return clean_scales(estimation.scale, estimation.sample.effective_n_samples, precisions, kurtosis.get())


def _completed(estimation: Estimation, choices: Choices, notes: Notes) -> Estimation:
    """Return the estimation with the notes that were made on the way to it.

    A prior may be refused with a warning, which is due before the call returns, so then the stages cannot wait.
    """
    estimation = estimation.noting(*notes.lines, first=True)
    return estimation if choices.prior is None else estimation.noting(*estimation.fit.notes)
