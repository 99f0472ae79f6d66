"""From a user's checked observations to an estimation of their Pearson correlation."""

from dataclasses import replace

import numpy as np

from corr_pipeline.cleaning.estimation import Estimation, estimate
from corr_pipeline.cleaning.inputs.checks import Panel
from corr_pipeline.cleaning.inputs.collinearity import note_collinearity, note_constant_total
from corr_pipeline.cleaning.inputs.diagnostics import note_degenerate_pairs
from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.cleaning.observe.rows import Observed, observe
from corr_pipeline.cleaning.options import Choices
from corr_pipeline.cleaning.stages.base import Config
from corr_pipeline.estimators.base import Array, Sample

_SPREAD_ROW = (
    "One row is far larger than the others, and regressing out the confounds has spread it over all rows, where it "
    "links series. Remove that row, or pass `robust=True`."
)


def clean_rows(panel: Panel, choices: Choices, config: Config, notes: Notes) -> Estimation:
    """Clean the correlation of a panel's values as they stand."""
    observed = observe_panel(panel, panel.values, choices, config, notes)
    return estimate_panel(panel, observed, config, notes)


def observe_panel(panel: Panel, values: Array, choices: Choices, config: Config, notes: Notes) -> Observed:
    """Observe some values on a panel's rows. Each confound costs the variances one degree of freedom."""
    observed = observe(
        values,
        config.recipe,
        choices,
        notes,
        weights=panel.weights,
        confounds=panel.confounds,
        given=panel.values,
        row_names=panel.row_names,
        series_names=panel.columns.names,
    )
    if panel.confounds is None:
        return observed
    left = panel.confounds.residual_dof(values) / (np.sum(~np.isnan(values), axis=0) - 1)
    sample = observed.sample
    if sample.filling is not None:
        of_table = 1 - panel.confounds.rank / (len(values) - 1)
        sample = replace(sample, filling=replace(sample.filling, after_confounds=np.minimum(left / of_table, 1)))
    return Observed(sample, observed.location, observed.scale / np.sqrt(left))


def order_for_tests(choices: Choices) -> str:
    """Return how tests of single pairs read the order of the rows. A count that the caller stated overrides it."""
    return choices.row_order if choices.effective_n_samples is None else "none"


def estimate_panel(
    panel: Panel, observed: Observed, config: Config, notes: Notes, *, seek_collinearity: bool = True
) -> Estimation:
    """Return the estimation in the user's units, and name the series whose relations make its inverse unreliable."""
    in_units = Observed(observed.sample, observed.location * panel.unit, observed.scale * panel.unit)
    estimation = estimate(in_units, panel.columns, len(panel.values), config)
    decomposition = estimation.first.before.decomposition
    labels = panel.columns.names
    plain = not panel.has_gaps and observed.sample.weight_share == 1
    if plain:
        note_constant_total(panel.values, observed.scale, labels, notes)
    # Twins make the sample singular, unless gaps or weights have told them apart.
    twins = note_degenerate_pairs(panel, notes, seek_twins=not plain or decomposition.eigenvalues[0] < 1e-8)
    if seek_collinearity:
        note_collinearity(decomposition, observed.sample, labels, notes, twins)
    if panel.confounds is not None and _spreads_a_row(observed.sample, panel.confounds.rank):
        return replace(estimation, caveats=(_SPREAD_ROW,))
    return estimation


def _spreads_a_row(sample: Sample, n_confounds: int) -> bool:
    """Tell whether regressing out confounds has put enough of the largest row into the others to link series.

    A regression moves a share K / T of each row into the other rows. There it is a common factor, which no test can
    tell from a true one. It matters once its share of their variance is half a correlation's standard error.
    """
    if (rows := sample.observations) is None:
        return False
    largest = sample.largest_row_share
    spread = largest * n_confounds / len(rows)
    return bool(spread / (1 - largest) > 0.5 / np.sqrt(len(rows)))
