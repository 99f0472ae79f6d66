"""From a user's checked observations to a result."""

import numpy as np

from corr_pipeline.cleaning.inputs.checks import Panel
from corr_pipeline.cleaning.inputs.collinearity import note_collinearity, note_constant_total
from corr_pipeline.cleaning.inputs.diagnostics import note_degenerate_pairs
from corr_pipeline.cleaning.inputs.doubts import note_doubts
from corr_pipeline.cleaning.inputs.ranks import normal_scores
from corr_pipeline.cleaning.latent import LatentCleaning, items_of
from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.cleaning.observe.rows import Observed, observe
from corr_pipeline.cleaning.options import Choices
from corr_pipeline.cleaning.recipe import Cleaning, Recipe
from corr_pipeline.cleaning.result import CleanedMatrix
from corr_pipeline.estimators.base import Array


def clean_panel(panel: Panel, choices: Choices, notes: Notes) -> CleanedMatrix:
    """Clean the chosen measure of correlation. The means and standard deviations stay in the data's own units."""
    recipe = Recipe.of(choices)
    if choices.measure == "pearson":
        observed = _observe(panel, panel.values, recipe, choices, notes)
        return panel_result(panel, observed, Cleaning(observed.sample, recipe, choices, notes))
    weights = np.ones(len(panel.values)) if panel.weights is None else panel.weights
    items = items_of(panel, weights, notes) if choices.measure == "polychoric" else None
    scores = normal_scores(panel.values, weights) if items is None else items.scores
    sample, _, scale = _observe(panel, scores, recipe, choices, notes)
    if items is None:
        notes.add("These are the correlations of the series' normal scores, which depend on their ranks alone.")
        cleaning = Cleaning(sample, recipe, choices, notes)
    else:
        cleaning = LatentCleaning(items, panel, sample, recipe, choices, notes)
    location, spread = _moments(panel.values, weights)
    return panel_result(panel, Observed(sample, location, scale * spread / _moments(scores, weights)[1]), cleaning)


def _moments(values: Array, weights: Array) -> tuple[Array, Array]:
    """Return the weighted means and standard deviations of T x N values with gaps."""
    total = weights @ ~np.isnan(values)
    mean = weights @ np.nan_to_num(values) / total
    return mean, np.sqrt(weights @ np.nan_to_num(values - mean) ** 2 / total)


def _observe(panel: Panel, values: Array, recipe: Recipe, choices: Choices, notes: Notes) -> Observed:
    """Observe some values on a panel's rows. Each confound costs the variances one degree of freedom."""
    observed = observe(values, recipe, choices, notes, weights=panel.weights, confounds=panel.confounds)
    if panel.confounds is None:
        return observed
    dof = np.sum(~np.isnan(values), axis=0) - 1
    return observed._replace(scale=observed.scale * np.sqrt(dof / (dof - panel.confounds.shape[1])))


def panel_result(panel: Panel, observed: Observed, cleaning: Cleaning) -> CleanedMatrix:
    """Return the result, after naming what is doubtful, and the series whose relations make its inverse unreliable."""
    (sample, location, scale), notes, labels = observed, cleaning.notes, panel.columns.names
    measure = cleaning.choices.measure
    # A forecast allows for storms and jumps itself.
    note_doubts(panel, notes, of_rows=not sample.forecast, by_rank=measure != "pearson")
    decomposition = cleaning.start.before.decomposition
    plain = not panel.has_gaps and sample.weight_share == 1
    if plain:
        note_constant_total(panel.values, scale, labels, notes)
    # Twins make the sample singular, unless gaps or a forecast's preparation have told them apart.
    twins = note_degenerate_pairs(panel, notes, seek_twins=not plain or decomposition.eigenvalues[0] < 1e-8)
    if measure != "polychoric":  # whose least eigenvalues are near zero or below it by chance
        note_collinearity(decomposition, sample, labels, notes, twins)
    return CleanedMatrix.of(cleaning, panel.columns, len(panel.values), location * panel.unit, scale * panel.unit)
