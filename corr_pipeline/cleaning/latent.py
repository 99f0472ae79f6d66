"""Cleaning polychoric correlations, which are noisier than Pearson's, and most so for rare answers.

An item's answers hold a share aᵢ of its latent variance, its reliability, and the rest is lost to rounding. So the
polychoric matrix P is not a sample matrix: it may be indefinite, and a weak entry has the variance 1 / (T aᵢ aⱼ). But
the matrix with entries √(aᵢ aⱼ) Pᵢⱼ and a unit diagonal is much like that of T rows. That one is cleaned, and the
factors are then divided out again.
"""

from dataclasses import replace

import numpy as np

from corr_pipeline.cleaning.factored import FLOOR
from corr_pipeline.cleaning.forms import Dense, Matrix
from corr_pipeline.cleaning.inputs.checks import Panel
from corr_pipeline.cleaning.inputs.polychoric import Items, polychoric
from corr_pipeline.cleaning.inputs.ranks import MOST_ANSWERS, answers
from corr_pipeline.cleaning.notes import Notes, names
from corr_pipeline.cleaning.options import Choices
from corr_pipeline.cleaning.recipe import Cleaning, Recipe
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array, Dependence, Sample
from corr_pipeline.rescaling import unit_diagonal

MAX_ITEMS = 3000


def items_of(panel: Panel, weights: Array, notes: Notes) -> Items:
    """Return a panel's series as the items of rating scales."""
    if (n_items := panel.values.shape[1]) > MAX_ITEMS:
        raise CorrPipelineError(
            f"Polychoric correlations are fitted pair by pair, for up to {MAX_ITEMS:,} series, and there are "
            f"{n_items:,}. Use measure='normal_scores' (--measure normal_scores)."
        )
    numbered, cut = answers(panel.values, weights)
    if cut:
        notes.add(
            f"These series have over {MOST_ANSWERS} values, and were cut at their quantiles into that many at most: "
            f"{names(panel.columns.names, cut, 5)}. If none is a rating, measure='normal_scores' suits them better."
        )
    return Items.of(numbered, weights)


def _attenuated(matrix: Array, factors: Array) -> Array:
    """Multiply each correlation by the root of its two series' factors."""
    matrix = matrix * np.sqrt(np.outer(factors, factors))
    np.fill_diagonal(matrix, 1)
    return matrix


def _partial(matrix: Array, items: Items, confounds: Array, weights: Array) -> tuple[Array, Array]:
    """Return the latent correlations given T x K confounds, and the reliabilities of what those leave of the items."""
    root, scores, reliability = np.sqrt(weights)[:, None], items.scores, items.reliability
    basis = np.linalg.qr((confounds - np.average(confounds, axis=0, weights=weights)) * root)[0]
    seen = weights @ ~np.isnan(scores)
    loadings = basis.T @ (np.nan_to_num(scores) * root) * np.sqrt(weights.sum() / reliability) / seen
    explained = loadings.T @ loadings
    left = np.maximum(1 - np.diag(explained), 0.05)
    # A regression takes its share of the rounding noise too.
    signal = np.maximum(left - (1 - reliability) * (1 - basis.shape[1] / len(basis)), left * reliability / 4)
    partial = _attenuated(_attenuated(matrix, reliability) - explained, 1 / signal)
    return partial.clip(-1, 1), np.minimum(signal / left, 1)


def _sample(matrix: Array, n_samples: float, effective: float, rounding: float) -> Sample:
    """Return the nearest sample that rows can give to a matrix that may be indefinite.

    Where a share ``rounding`` of each variance is noise of its own, no eigenvalue of a sample of T rows lies much under
    rounding (1 − √q)². A lesser one would pass for an exact relation between the series.
    """
    values, vectors = np.linalg.eigh(matrix)
    sample = Sample(values, n_samples, dependence=Dependence(max(n_samples / max(effective, 3), 1)), vectors=vectors)
    least = max(rounding * max((1 - np.sqrt(sample.q)) ** 2, 0.02) / 2, FLOOR)
    values = np.where(np.arange(len(values)) < sample.n_nulls, 0, np.maximum(values, least))
    return replace(sample, eigenvalues=values / values.mean())


class LatentCleaning(Cleaning):
    """A cleaning whose ``sample`` is the polychoric matrix, counted as the rows that would give as noisy a Pearson one.

    ``scores`` is the sample of the items' scores, which has counted the rows' weights, gaps, confounds and memory.

    Attributes:
        polychoric: the N x N matrix before cleaning.
        reliability: the N shares aᵢ.
        rounded: the cleaning of the attenuated matrix, which does the work.
        least: the least eigenvalue that the result may have.
    """

    def __init__(
        self, items: Items, panel: Panel, scores: Sample, recipe: Recipe, choices: Choices, notes: Notes
    ) -> None:
        if choices.method == "cv":
            raise CorrPipelineError("Method 'cv' splits the rows, and cannot clean polychoric correlations.")
        weights = np.ones(len(items.answers)) if panel.weights is None else panel.weights
        (self.polychoric, noise), self.reliability = polychoric(items, weights), items.reliability
        if panel.confounds is not None:
            self.polychoric, self.reliability = _partial(self.polychoric, items, panel.confounds, weights)
            noise *= float(np.mean(items.reliability) / np.mean(self.reliability)) ** 2
        # Gaps lose a share of an item as rounding does, so the attenuated matrix is again like one of complete rows.
        self.reliability = self.reliability * (weights @ (items.answers >= 0)) / weights.sum()
        effective = scores.n_samples_per_pair / max(scores.filling.shared if scores.filling else 1, 1e-9)
        kept, n_items = float(np.mean(self.reliability)), len(self.reliability)
        # Rounding noise moves the eigenvalues by about twice this, so none is known to be less.
        self.least = max(float((1 / kept - 1) * np.sqrt(n_items / (n_items + effective)) / 2), FLOOR)
        sample = _sample(self.polychoric, scores.n_samples, scores.n_samples_per_pair / noise, 0)
        sample = replace(sample, given_eigenvalues=np.linalg.eigvalsh(self.polychoric), resolution=self.least)
        notes.add(
            f"These are polychoric correlations. Each is about as noisy as a Pearson correlation of "
            f"{sample.n_samples_per_pair:,.0f} rows of the latent variables."
        )
        super().__init__(sample, recipe, choices, notes)
        attenuated = _attenuated(self.polychoric, self.reliability)
        self.rounded = Cleaning(_sample(attenuated, scores.n_samples, effective, 1 - kept), recipe, choices, notes)
        if choices.method != "sample":
            latent = self.rounded.start.estimate.mapped(lambda array: np.maximum(1 + (array - 1) / kept, self.least))
            self.start = replace(self.start, estimate=latent.mapped(lambda array: array / latent.spectrum.mean()))

    def _run(self) -> Matrix:
        cleaned, rounded, prior = self.polychoric, self.rounded, self.prior
        if prior is not None:
            prior = prior._replace(correlation=_attenuated(prior.correlation, self.reliability[prior.positions]))
        if is_cleaned := self.choices.method != "sample" or prior is not None:
            cleaned = _attenuated(rounded.finish(prior).dense(), 1 / self.reliability)
        self.acted, self.prior_share = ["polychoric", *rounded.acted], rounded.prior_share
        values, vectors = np.linalg.eigh(cleaned)
        if values[0] < (self.least if is_cleaned else FLOOR):
            cleaned = unit_diagonal((vectors * np.maximum(values, self.least)) @ vectors.T)
        return Dense((cleaned + cleaned.T) / 2)
