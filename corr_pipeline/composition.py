"""What ``clean`` does, in order.

    data --read_input--> Panel --a transform--> Sample --stages--> Fit --> Estimation

A transform prepares the panel's rows for the core, and restores what the core returns. The options choose one.
"""

from typing import Any, NamedTuple

from corr_pipeline.cleaning.estimation import Estimation
from corr_pipeline.cleaning.inputs.checks import Panel, Table, check_panel, check_table
from corr_pipeline.cleaning.inputs.covariates import Covariates, check_covariates
from corr_pipeline.cleaning.inputs.doubts import note_doubts
from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.cleaning.observations import clean_rows
from corr_pipeline.cleaning.options import Choices
from corr_pipeline.cleaning.transforms.latent import clean_polychoric
from corr_pipeline.cleaning.transforms.normal_scores import clean_normal_scores
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.finance.forecast.forecast import forecast, recent_rows
from corr_pipeline.finance.prices.cash import with_cash_constant
from corr_pipeline.finance.prices.faults import mend_observations
from corr_pipeline.recipe import Preparation

_MEASURES = {"pearson": clean_rows, "normal_scores": clean_normal_scores, "polychoric": clean_polychoric}


class Input(NamedTuple):
    """The usable rows and series. For a forecast, ``preparation`` has the constants that suit their spacing."""

    panel: Panel
    preparation: Preparation | None = None


def read_input(data: Any, confounds: Any, sample_weight: Any, choices: Choices, notes: Notes) -> Input:
    """Check the data and its rows' covariates, mend the faults of prices, and drop what is unusable."""
    table = check_table(data, notes, in_time_order=choices.forecast)
    covariates = check_covariates(confounds, sample_weight, len(table.values), table.index, notes)
    if covariates and choices.forecast:
        raise CorrPipelineError("A forecast weighs its rows itself, and takes neither `confounds` nor `sample_weight`.")
    if choices.mend_prices:
        table, covariates = _with_prices_mended(table, covariates, choices, notes)
    if not choices.forecast:
        return Input(check_panel(table, notes, covariates))
    table, preparation = recent_rows(table, choices, notes)
    return Input(check_panel(table, notes), preparation)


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
    if given.preparation is None:
        estimation = _MEASURES[choices.measure](panel, choices, config, notes)
    else:
        estimation = forecast(panel, given.preparation, choices, config, notes)
    # A forecast allows for storms and jumps itself.
    note_doubts(panel, notes, of_rows=not choices.forecast, by_rank=choices.measure != "pearson")
    return completed(estimation, choices, notes)


def completed(estimation: Estimation, choices: Choices, notes: Notes) -> Estimation:
    """Return the estimation with the notes that were made on the way to it.

    A prior may be refused with a warning, which is due before the call returns, so then the stages cannot wait.
    """
    estimation = estimation.noting(*notes.lines, first=True)
    return estimation if choices.prior is None else estimation.noting(*estimation.fit.notes)
