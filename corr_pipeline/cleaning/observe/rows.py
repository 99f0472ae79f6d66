"""From a table of observations to a ``Sample``, with each series' mean and standard deviation."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from corr_pipeline.cleaning.decomposition import standardise
from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.cleaning.observe.confounds import less_confounds, without_confounds
from corr_pipeline.cleaning.observe.gaps import fill_gaps
from corr_pipeline.cleaning.observe.memory import find_memory
from corr_pipeline.cleaning.observe.sample import sample_of_rows
from corr_pipeline.cleaning.options import Choices
from corr_pipeline.estimators.base import INDEPENDENT, Array, Dependence, Filling, Sample
from corr_pipeline.recipe import Recipe


class Observed(NamedTuple):
    sample: Sample
    location: Array  # N
    scale: Array  # N


@dataclass(frozen=True)
class Prepared:
    """Rows that were prepared for the forecast networks, and how they are to be read.

    Attributes:
        values: the demeaned T x N rows, with NaN for gaps.
        weights: T numbers of mean one, in proportion to which the rows count.
        rescaling: N factors for the standardised series, of mean square one, that make what the market leaves of
            each alike. An estimator that keeps the eigenvectors does best on noise that is alike in every direction.
        dependence: that of the rows before they were prepared.
    """

    values: Array
    weights: Array
    rescaling: Array
    dependence: Dependence = INDEPENDENT

    def weighted(self) -> Array:
        return self.values * np.sqrt(self.weights)[:, None]


def find_dependence(values: Array, recipe: Recipe, choices: Choices, notes: Notes, rows: Any = None) -> Dependence:
    """Return what the caller said of the dependence in T x N values, or else what their standardised ``rows`` show."""
    n_samples = len(values)
    if stated := choices.stated_dependence(n_samples, notes):
        return stated
    if recipe.memory.method == "off" or choices.row_order == "none":
        return INDEPENDENT
    if rows is None:
        gaps = np.isnan(values)
        rows = standardise(np.where(gaps, np.nanmean(values, axis=0), values) if gaps.any() else values)[0]
    if recipe.memory.method == "lags":
        from corr_pipeline.legacy.memory import find_memory_by_lags

        found = find_memory_by_lags(rows, recipe.memory)
    else:
        found = find_memory(rows, recipe.memory)
    override = "`effective_n_samples` overrides this."
    if found.order == "serial":
        notes.add(
            f"The rows depend on each other, as in slow, filtered or overlapping series: the {n_samples:,} of them are "
            f"worth about {n_samples / found.inflation:,.0f} independent ones, and were counted so. {override}"
        )
    elif found.order == "grouped":
        notes.add(f"The rows come in runs, as if sorted by group, and were counted as independent. {override}")
    return found


def observe(
    values: Array,
    recipe: Recipe,
    choices: Choices,
    notes: Notes,
    prepared: Prepared | None = None,
    *,
    weights: Array | None = None,
    confounds: Array | None = None,
) -> Observed:
    """Observe T x N values, in which NaN marks a gap. Prepared ones are demeaned already.

    The rows count in proportion to T positive ``weights``. T x K ``confounds``, of full rank beside a constant, are
    regressed out first.
    """
    weighted = weights is not None
    weights = prepared.weights if prepared else np.ones(len(values)) if weights is None else weights / weights.mean()
    if confounds is not None:
        values = without_confounds(values, confounds, weights)
    has_gaps, standard = np.isnan(values).any(), None
    if not has_gaps and not weighted:
        standard = standardise(prepared.weighted() if prepared else values)
    if prepared:  # the forecast networks read memory in time, as their weights are
        dependence = replace(prepared.dependence, power=None)
    else:
        dependence = find_dependence(values, recipe, choices, notes, standard[0] if standard else None)
    if confounds is not None and choices.effective_n_samples is None:
        dependence = less_confounds(dependence, len(values), confounds.shape[1])
    weight_share = float(1 / np.mean(weights**2))  # Kish's effective number of rows, over their count

    def as_sample(rows: Array, filling: Filling | None = None) -> Sample:
        rows = rows * prepared.rescaling if prepared else rows
        sample = sample_of_rows(
            rows, dependence, filling, forecast=bool(prepared), weight_share=weight_share, tail_test=recipe.tails
        )
        # A network reads the weights from the rows. A formula is told, unless it would then mistake the matrix's rank.
        if choices.method != "dae" and weight_share < 1 and rows.shape[1] <= 0.8 * len(rows) * weight_share:
            return replace(sample, n_samples=len(rows) * weight_share, weight_share=1.0)
        return sample

    if standard:
        return Observed(as_sample(standard[0]), *standard[1:])
    if has_gaps:
        return Observed(*fill_gaps(values, weights, as_sample, choices.estimator, notes, weighted))
    location = np.average(values, axis=0, weights=weights)
    rows = (values - location) * np.sqrt(weights)[:, None]
    length = np.linalg.norm(rows, axis=0)
    return Observed(as_sample(rows / length), location, length / np.sqrt(len(rows) - 1 / weight_share))
