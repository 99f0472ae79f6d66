"""A forecast from start to end: the recent rows, their classes and preparation, the recipe, and the look ahead."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from corr_pipeline.cleaning.estimation import Estimation
from corr_pipeline.cleaning.forms import Matrix
from corr_pipeline.cleaning.inputs.checks import Panel, Table
from corr_pipeline.cleaning.notes import Notes, names
from corr_pipeline.cleaning.observations import estimate_panel
from corr_pipeline.cleaning.observe.rows import Observed, find_dependence, observe
from corr_pipeline.cleaning.once import Once
from corr_pipeline.cleaning.options import Choices
from corr_pipeline.cleaning.stages.base import Config, Fit
from corr_pipeline.cleaning.updated import Updated
from corr_pipeline.estimators.base import Array
from corr_pipeline.finance.forecast.absence import LONGEST_HOLIDAY, stopped_series, with_risk_of_absence
from corr_pipeline.finance.forecast.classes import AssetClass, asset_classes
from corr_pipeline.finance.forecast.horizon import DYNAMICS, rows_in_a_month
from corr_pipeline.finance.forecast.markets import look_ahead
from corr_pipeline.finance.forecast.preparation import DAILY, history, preparation_for, prepare
from corr_pipeline.finance.forecast.replicas import Relations, find_relations
from corr_pipeline.phrases import counted
from corr_pipeline.recipe import Preparation, Recipe

# The structure that the pair network finds in a window lasts less well in real markets than in the simulated ones of
# its training, so a forecast takes only a part of its correction. Chosen on real panels: see docs/markets.md.
FORECAST_SHARE = 0.5


def recent_rows(table: Table, choices: Choices, notes: Notes) -> tuple[Table, Preparation]:
    """Return the rows that a forecast uses, and the constants that suit their spacing."""
    values, index, labels = table
    preparation = preparation_for(index, values.shape[1], choices.half_life, notes, choices.recipe.preparation)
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
    dependence = find_dependence(returns, recipe, replace(choices, row_order="time"), notes)
    prepared = prepare(returns, preparation, [each.members for each in classes or asset_classes(returns)])
    observed = observe(prepared.values, recipe, choices, notes, replace(prepared, dependence=dependence))
    return observed._replace(location=np.nanmean(returns, axis=0))


def forecast(panel: Panel, preparation: Preparation, choices: Choices, config: Config, notes: Notes) -> Estimation:
    """Forecast the covariance of one row, on average over the horizon, from a panel of returns in time order."""
    returns = panel.values.copy()  # they are read again when the matrix is asked for, and may be the caller's memory
    horizon = int(choices.horizon or rows_in_a_month(panel.index))
    notes.add(
        f"This is a forecast for the coming {counted(horizon, 'row')}: recent rows count more, and jumps less. "
        "`horizon` sets how far it looks."
    )
    if len(classes := asset_classes(returns)) > 1:
        listed = "; ".join(names(panel.columns.names, each.members, 2) for each in classes[:5])
        listed += "; and others" * (len(classes) > 5)
        notes.add(f"Found {len(classes)} classes of assets, each with a level of volatility of its own: {listed}.")
    if (stopped := stopped_series(returns)).size:
        notes.warn(
            f"These series have had no return for over {LONGEST_HOLIDAY} rows, as if suspended or delisted: "
            f"{names(panel.columns.names, stopped)}. The forecast gives them more risk the longer they are away.",
            "Leave out those that cannot be traded before you optimise.",
        )
    observed = observe_returns(returns, config.recipe, choices, notes, preparation, classes)
    past = estimate_panel(panel, observed, replace(config, recipe=_for_a_forecast(config.recipe)), notes)
    if relations := find_relations(returns):
        relations.note(panel.columns.names, notes)
    outlook = _Outlook(returns, past.scale / panel.unit, classes, relations, horizon)
    # The first estimate gives the variances, so the later stages wait until the matrix is asked for. Only a relation
    # between series needs variances that fit the final matrix exactly.
    variances = outlook.covariance((past.fit if relations else past.first).matrix).diagonal()
    final = Once(partial(outlook.fit, past.final))
    return replace(past, deviations=Once.of(np.sqrt(variances) * panel.unit), horizon=horizon, final=final)


def _for_a_forecast(recipe: Recipe) -> Recipe:
    """Prepared rows keep no relation between series, so ``replicas`` takes the place of the stages that judge them."""
    guards = replace(recipe.pairs, largest_correction=FORECAST_SHARE)
    return replace(recipe.without("relations", "trust"), pairs=guards)


@dataclass(frozen=True)
class _Outlook:
    """What takes the cleaned correlation of past ``returns``, with deviations ``scale``, to the coming covariance."""

    returns: Array
    scale: Array
    classes: list[AssetClass]
    relations: Relations | None
    horizon: int

    def covariance(self, correlation: Matrix) -> Updated:
        past = Updated.covariance(correlation, self.scale)
        coming = look_ahead(past, self.returns, self.classes, self.horizon, DYNAMICS)
        if self.relations:
            coming = self.relations.restore(coming, self.horizon, DYNAMICS)
        return with_risk_of_absence(coming, self.returns, [each.members for each in self.classes])

    def fit(self, past: Once[Fit[Matrix]]) -> Fit[Matrix]:
        fit = past.get()
        covariance = self.covariance(fit.matrix)
        steps = ["markets", "replicas"] if self.relations else ["markets"]
        return fit.after(covariance.scaled_by(covariance.diagonal() ** -0.5), *steps)
