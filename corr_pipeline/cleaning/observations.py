"""From a user's observations to a ``Cleaned``."""

from functools import partial
from typing import Any

import numpy as np

from corr_pipeline.cleaning.checks import Panel, check_panel, note_twins
from corr_pipeline.cleaning.decomposition import standardise
from corr_pipeline.cleaning.fit import fit_rows
from corr_pipeline.cleaning.gaps import fit_with_gaps, shared_observations
from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.cleaning.result import Cleaned
from corr_pipeline.estimators import estimator
from corr_pipeline.estimators.weights import Weights


def clean_panel(panel: Panel, method: str, weights: Weights | None, forecast: bool, notes: Notes) -> Cleaned:
    values, estimate = panel.values, estimator(method, weights)
    if panel.has_gaps:
        note_twins(standardise(np.nan_to_num(values - np.nanmean(values, axis=0)))[0], panel.columns, notes)
        fit, location, scale = fit_with_gaps(values, np.ones(len(values)), partial(fit_rows, estimator=estimate), notes)
        effective = shared_observations(np.isnan(values))
    else:
        rows, location, scale = standardise(values)
        note_twins(rows, panel.columns, notes)
        fit, effective = fit_rows(rows, estimate), float(len(values))
    return fit.result(
        method, panel.columns, (location * panel.unit, scale * panel.unit), (len(values), effective), notes
    )


def clean_observations(
    data: Any, method: str = "dae", weights: Weights | None = None, forecast: bool = False
) -> Cleaned:
    """``clean`` with the model already loaded, and without warnings: they are in the notes."""
    notes = Notes()
    return clean_panel(check_panel(data, forecast, notes), method, weights, forecast, notes)
