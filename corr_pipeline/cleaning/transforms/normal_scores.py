"""The correlation of the series' normal scores, which depends on their ranks alone."""

import numpy as np

from corr_pipeline.cleaning.estimation import Estimation
from corr_pipeline.cleaning.inputs.checks import Panel
from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.cleaning.observations import estimate_panel, observe_panel
from corr_pipeline.cleaning.observe.confounds import without_confounds
from corr_pipeline.cleaning.observe.rows import Observed
from corr_pipeline.cleaning.options import Choices
from corr_pipeline.cleaning.stages.base import Config
from corr_pipeline.cleaning.transforms.linear_scores import residual_scores
from corr_pipeline.cleaning.transforms.ranks import normal_scores
from corr_pipeline.estimators.base import Array


def clean_normal_scores(panel: Panel, choices: Choices, config: Config, notes: Notes) -> Estimation:
    scores = normal_scores(panel.values, row_weights(panel))
    if panel.confounds is not None:
        scores = residual_scores(scores, panel.confounds, row_weights(panel))
    observed = observe_scores(panel, scores, choices, config, notes)
    notes.add("These are the correlations of the series' normal scores, which depend on their ranks alone.")
    return estimate_panel(panel, observed, config, notes)


def row_weights(panel: Panel) -> Array:
    return np.ones(len(panel.values)) if panel.weights is None else panel.weights


def observe_scores(panel: Panel, scores: Array, choices: Choices, config: Config, notes: Notes) -> Observed:
    """Observe T x N scores in the place of a panel's values, whose own means and standard deviations are kept.

    The scores are free of any confounds already. The standard deviations are those that a regression on them leaves.
    """
    observed = observe_panel(panel, scores, choices, config, notes)
    weights = row_weights(panel)
    values = panel.values if panel.confounds is None else without_confounds(panel.values, panel.confounds, weights)
    location, spread = _moments(values, weights)
    _, spread_of_scores = _moments(scores, weights)
    return Observed(observed.sample, location, observed.scale * spread / spread_of_scores)


def _moments(values: Array, weights: Array) -> tuple[Array, Array]:
    """Return the weighted means and standard deviations of T x N values with gaps."""
    total = weights @ ~np.isnan(values)
    mean = weights @ np.nan_to_num(values) / total
    return mean, np.sqrt(weights @ np.nan_to_num(values - mean) ** 2 / total)
