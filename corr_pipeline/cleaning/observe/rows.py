"""From a table of observations to a ``Sample``, with each series' mean and standard deviation."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from corr_pipeline.cleaning.decomposition import standardise
from corr_pipeline.cleaning.notes import Names, Notes
from corr_pipeline.cleaning.observe.confounds import Confounds, less_confounds, with_chance_means, without_confounds
from corr_pipeline.cleaning.observe.dependence import Source, find_dependence
from corr_pipeline.cleaning.observe.gaps import fill_gaps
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


def observe(
    values: Array,
    recipe: Recipe,
    choices: Choices,
    notes: Notes,
    prepared: Prepared | None = None,
    *,
    weights: Array | None = None,
    confounds: Confounds | None = None,
    given: Array | None = None,
    row_names: Names = None,
    series_names: Names = None,
) -> Observed:
    """Observe T x N values, in which NaN marks a gap. Prepared ones are demeaned already.

    The rows count in proportion to T positive ``weights``. Any ``confounds`` are regressed out first. Notes
    call the rows and the series by their names, or else by their positions. If the values are scores, copies of rows
    are sought among the ``given`` values that they were made from.
    """
    weighted = weights is not None
    source = Source(row_names, series_names, values if given is None else given, weighted)
    weights = prepared.weights if prepared else np.ones(len(values)) if weights is None else weights / weights.mean()
    if confounds is not None:
        values = without_confounds(values, confounds, weights)
    has_gaps = np.isnan(values).any()
    standard = None
    if not has_gaps and not weighted:
        standard = standardise(prepared.weighted() if prepared else values)
    if prepared:  # the forecast networks read memory in time, as their weights are
        dependence = replace(prepared.dependence, power=None)
    elif confounds is not None and confounds.has_small_groups:
        dependence = find_dependence(with_chance_means(values, confounds), recipe, choices, notes, None, source)
    else:
        dependence = find_dependence(values, recipe, choices, notes, standard[0] if standard else None, source)
    if confounds is not None and choices.effective_n_samples is None:
        dependence = less_confounds(dependence, len(values), confounds.rank)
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
