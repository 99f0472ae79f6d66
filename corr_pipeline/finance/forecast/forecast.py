"""A forecast from start to end: the recent rows, their classes and preparation, the recipe, and the look ahead."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from corr_pipeline.cleaning.forms import Matrix
from corr_pipeline.cleaning.inputs.checks import Table, check_panel
from corr_pipeline.cleaning.notes import Notes, names
from corr_pipeline.cleaning.observations import panel_result
from corr_pipeline.cleaning.observe.rows import Observed, find_dependence, observe
from corr_pipeline.cleaning.options import Choices
from corr_pipeline.cleaning.recipe import Cleaning, Recipe
from corr_pipeline.cleaning.result import CleanedMatrix
from corr_pipeline.cleaning.updated import Updated
from corr_pipeline.estimators.base import Array
from corr_pipeline.finance.forecast.classes import AssetClass, asset_classes
from corr_pipeline.finance.forecast.horizon import DYNAMICS, rows_in_a_month
from corr_pipeline.finance.forecast.markets import look_ahead
from corr_pipeline.finance.forecast.preparation import DAILY, Preparation, history, preparation_for, prepare
from corr_pipeline.finance.forecast.replicas import find_relations
from corr_pipeline.phrases import counted

# The structure that the pair network finds in a window lasts less well in real markets than in the simulated ones of
# its training, so a forecast takes only a part of its correction. Chosen on real panels: see docs/markets.md.
FORECAST_SHARE = 0.5


def recent_rows(table: Table, recipe: Recipe, choices: Choices, notes: Notes) -> tuple[Table, Preparation]:
    """Return the rows that a forecast uses, and the constants that suit their spacing."""
    values, index, labels = table
    daily = replace(DAILY, **recipe.preparation)
    preparation = preparation_for(index, values.shape[1], choices.half_life, notes, daily)
    if len(values) > (recent := history(values.shape[1], preparation)):
        notes.add(f"The forecast uses the last {recent} of the {len(values)} rows.")
        table = Table(values[-recent:], None if index is None else index[-recent:], labels)
    return table, preparation


def observe_returns(
    returns: Array,
    recipe: Recipe,
    choices: Choices,
    notes: Notes,
    preparation: Preparation = DAILY,
    classes: list[AssetClass] | None = None,
) -> Observed:
    """Prepare T x N returns as the forecast networks expect them, in use and in training alike."""
    dependence = find_dependence(returns, recipe, choices, notes)
    prepared = prepare(returns, preparation, [each.members for each in classes or asset_classes(returns)])
    observed = observe(prepared.values, recipe, choices, notes, replace(prepared, dependence=dependence))
    return observed._replace(location=np.nanmean(returns, axis=0))


def forecast(table: Table, recipe: Recipe, choices: Choices, notes: Notes) -> CleanedMatrix:
    """Forecast the covariance of one row, on average over the horizon, from a table of returns in time order."""
    table, preparation = recent_rows(table, recipe, choices, notes)
    panel, recipe = check_panel(table, notes), replace(recipe, largest_correction=FORECAST_SHARE)
    returns, horizon = panel.values, int(choices.horizon or rows_in_a_month(panel.index))
    notes.add(
        f"This is a forecast for the coming {counted(horizon, 'row')}: recent rows count more, and jumps less. "
        "horizon (--horizon) sets how far it looks."
    )
    if len(classes := asset_classes(returns)) > 1:
        listed = "; ".join(names(panel.columns.names, each.members, 2) for each in classes[:5])
        listed += "; and others" * (len(classes) > 5)
        notes.add(f"Found {len(classes)} classes of assets, each with a level of volatility of its own: {listed}.")
    observed = observe_returns(returns, recipe, choices, notes, preparation, classes)
    cleaning = Cleaning(observed.sample, recipe, choices, notes)
    result = panel_result(panel, observed, cleaning)
    if relations := find_relations(returns):
        relations.note(panel.columns.names, notes)

    def ahead(correlation: Matrix) -> Updated:
        covariance = Updated.covariance(correlation, result.scale / panel.unit)
        covariance = look_ahead(covariance, returns, classes, horizon, DYNAMICS)
        return relations.restore(covariance, horizon, DYNAMICS) if relations else covariance

    # The first estimate gives the variances, so the later stages wait until the matrix is asked for. Only a relation
    # between series needs variances that fit the final matrix exactly.
    scale = np.sqrt(ahead(cleaning.matrix if relations else cleaning.start.matrix).diagonal())
    steps = ["markets", "replicas"] if relations else ["markets"]
    return replace(result, scale=scale * panel.unit, horizon=horizon, _cleaned=_Forecasting(cleaning, ahead, steps))


class _Forecasting(Cleaning):
    """The cleaning of the ``past``, ended by the named ``steps``: ``ahead`` takes its matrix to the coming one.

    It has what a result reads of a cleaning, which is ``sample``, ``matrix`` and ``acted``.
    """

    def __init__(self, past: Cleaning, ahead: Callable[[Matrix], Updated], steps: list[str]) -> None:
        self.sample, self._past, self._ahead, self._steps = past.sample, past, ahead, steps

    def _run(self) -> Matrix:
        covariance = self._ahead(self._past.matrix)
        self.acted = [*self._past.acted, *self._steps]
        return covariance.scaled_by(covariance.diagonal() ** -0.5)
