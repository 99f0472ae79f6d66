"""Cleaning polychoric correlations, which are noisier than Pearson's, and most so for rare answers.

An item's answers hold a share aᵢ of its latent variance, its reliability, and the rest is lost to rounding. So the
polychoric matrix P is not a sample matrix: it may be indefinite, and a weak entry has the variance 1 / (T aᵢ aⱼ). But
the matrix with entries √(aᵢ aⱼ) Pᵢⱼ and a unit diagonal is much like that of T rows. That one is cleaned, and the
factors are then divided out again.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from corr_pipeline.cleaning.estimation import Estimation
from corr_pipeline.cleaning.factored import FLOOR, Factored
from corr_pipeline.cleaning.forms import Dense, Matrix
from corr_pipeline.cleaning.inputs.checks import Panel
from corr_pipeline.cleaning.inputs.prior import Prior
from corr_pipeline.cleaning.notes import Caution, Notes, names
from corr_pipeline.cleaning.observations import estimate_panel, order_for_tests
from corr_pipeline.cleaning.observe.sample import root
from corr_pipeline.cleaning.once import Once
from corr_pipeline.cleaning.options import Choices
from corr_pipeline.cleaning.runner import run_stages
from corr_pipeline.cleaning.stages.base import Config, Fit
from corr_pipeline.cleaning.stages.eigenvalues import first_estimate
from corr_pipeline.cleaning.transforms.normal_scores import observe_scores, row_weights
from corr_pipeline.cleaning.transforms.polychoric import Items, Polychoric, polychoric
from corr_pipeline.cleaning.transforms.probit import conditional_polychoric
from corr_pipeline.cleaning.transforms.ranks import MOST_ANSWERS, answers
from corr_pipeline.cleaning.uncertainty.evidence import Tester
from corr_pipeline.cleaning.uncertainty.pairs import View, all_pairs, fisher_z
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array, Dependence, Sample
from corr_pipeline.rescaling import unit_diagonal

MAX_ITEMS = 3000
_LEAST_EFFICIENCY = 0.01
_UNREMARKABLE = 1.5  # standard errors, which an entry may lie from zero whatever its scores say
_FEWEST_ROWS_PER_CONFOUND = 10


def items_of(panel: Panel, weights: Array, notes: Notes) -> Items:
    """Return a panel's series as the items of rating scales."""
    if (n_items := panel.values.shape[1]) > MAX_ITEMS:
        raise CorrPipelineError(
            f"Polychoric correlations are fitted pair by pair, for up to {MAX_ITEMS:,} series, and there are "
            f"{n_items:,}. Use `measure='normal_scores'`."
        )
    numbered, cut = answers(panel.values, weights)
    if cut:
        notes.add(
            f"These series have over {MOST_ANSWERS} values, and were cut at their quantiles into that many at most: "
            f"{names(panel.columns.names, cut, 5)}. If none is a rating, `measure='normal_scores'` suits them better."
        )
    return Items.of(numbered, weights)


def _attenuated(matrix: Array, factors: Array) -> Array:
    """Multiply each correlation by the root of its two series' factors."""
    matrix = matrix * np.sqrt(np.outer(factors, factors))
    np.fill_diagonal(matrix, 1)
    return matrix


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


@dataclass(frozen=True)
class _Latent:
    """The polychoric matrix of N items.

    Attributes:
        matrix: N x N, before cleaning.
        reliability: the N shares aᵢ.
        noise: the variance of a weak entry, over that of a Pearson correlation of the same rows.
        n_samples: how many independent rows the attenuated matrix is worth.
    """

    matrix: Array
    reliability: Array
    noise: float
    n_samples: float

    @property
    def mean_reliability(self) -> float:
        return float(np.mean(self.reliability))

    @property
    def least_eigenvalue(self) -> float:
        """Rounding noise moves the eigenvalues by about twice this, so none is known to be less."""
        n_items = len(self.matrix)
        return max(float((1 / self.mean_reliability - 1) * np.sqrt(n_items / (n_items + self.n_samples)) / 2), FLOOR)


def _latent(fitted: Polychoric, weights: Array, scores: Sample) -> _Latent:
    """``scores`` is the sample of the items' scores, which has counted the rows' weights, gaps and memory."""
    logs = np.log(fitted.efficiency[np.triu_indices(len(fitted.matrix), 1)].clip(_LEAST_EFFICIENCY, 1))
    noise = float(np.exp(-logs.sum() / max(logs.size, 1)))
    # Gaps lose a share of an item as rounding does, so the attenuated matrix is again like one of complete rows.
    reliability = fitted.reliability * (weights @ ~np.isnan(fitted.scores)) / weights.sum()
    shared = scores.filling.shared if scores.filling else 1
    return _Latent(fitted.matrix, reliability, noise, scores.n_samples_per_pair / max(shared, 1e-9))


def _pair_rows(efficiency: Array, sample: Sample, scores: Tester) -> Array:
    """Return the N x N latent rows that the entries of the polychoric ``sample`` are worth.

    The estimate for rare answers is far from normal, and a few coincidences can make it large. So no entry gets more
    rows than would make it as significant as the correlation of the two items' scores is.
    """
    counts = np.ones_like(efficiency)
    columns = root(sample)
    z = fisher_z(columns.T @ columns)
    for first, second in all_pairs(len(counts)):
        evidence = scores.of(first, second)
        expected = evidence.n_samples * efficiency[first, second].clip(_LEAST_EFFICIENCY, 1)
        most = 3 + np.maximum(evidence.size, _UNREMARKABLE) ** 2 / (z[first, second] ** 2 + 1e-300)
        counts[first, second] = counts[second, first] = np.minimum(expected, most)
    return counts


def _caveats(panel: Panel) -> tuple[str, ...]:
    if panel.confounds is None or len(panel.values) >= _FEWEST_ROWS_PER_CONFOUND * panel.confounds.rank:
        return ()
    text = (
        f"There are under {_FEWEST_ROWS_PER_CONFOUND} rows for each of the `confounds`, which biases polychoric "
        "correlations. Use fewer, or `measure='normal_scores'`."
    )
    return (Caution(text),)


def clean_polychoric(panel: Panel, choices: Choices, config: Config, notes: Notes) -> Estimation:
    """The result's sample is the polychoric matrix, counted as the rows that would give as noisy a Pearson one."""
    if config.method == "cv":
        raise CorrPipelineError("Method 'cv' splits the rows, and cannot clean polychoric correlations.")
    weights = row_weights(panel)
    items = items_of(panel, weights, notes)
    if panel.confounds is None:
        fitted = polychoric(items, weights)
    else:
        fitted = conditional_polychoric(items, panel.confounds, weights)
    observed = observe_scores(panel, fitted.scores, choices, config, notes)
    scores = observed.sample
    latent = _latent(fitted, weights, scores)
    least = latent.least_eigenvalue
    sample = _sample(latent.matrix, scores.n_samples, scores.n_samples_per_pair / latent.noise, 0)
    sample = replace(
        sample,
        dependence=replace(sample.dependence, patterns=scores.dependence.patterns),
        given_eigenvalues=np.linalg.eigvalsh(latent.matrix),
        resolution=least,
    )
    notes.add(
        f"These are polychoric correlations. Each is about as noisy as a Pearson correlation of "
        f"{sample.n_samples_per_pair:,.0f} rows of the latent variables."
    )
    # The least eigenvalues are near zero or below it by chance, and are no sign of collinearity.
    estimation = estimate_panel(panel, observed._replace(sample=sample), config, notes, seek_collinearity=False)
    tester = Tester(View(scores, estimation.first.matrix), order_for_tests(choices))
    pair_rows = _pair_rows(fitted.efficiency, sample, tester)
    estimation = replace(estimation, pair_rows=pair_rows, reliability=fitted.reliability, caveats=_caveats(panel))
    notes.add(*estimation.caveats)

    attenuated = _attenuated(latent.matrix, latent.reliability)
    rounded = _sample(attenuated, scores.n_samples, latent.n_samples, 1 - latent.mean_reliability)
    first = first_estimate(rounded, config.estimator)
    if config.method != "sample":
        spectrum = first.estimate.mapped(lambda array: np.maximum(1 + (array - 1) / latent.mean_reliability, least))
        level = spectrum.spectrum.mean()
        estimation = replace(
            estimation,
            first=replace(estimation.first, estimate=spectrum.mapped(lambda array: array / level)),
            notes=tuple(note for note in estimation.notes if note not in estimation.first.estimate.notes),
        ).noting(*spectrum.notes)
    return replace(estimation, final=Once(partial(_restored, latent, rounded, first, config)))


def _restored(latent: _Latent, rounded: Sample, first: Fit[Factored], config: Config) -> Fit[Matrix]:
    """Run the later stages on the attenuated matrix, and divide the reliabilities out of their answer."""
    if (prior := config.prior) is not None:
        reliability = latent.reliability[prior.positions]
        sample = None if prior.sample is None else _attenuated(prior.sample, reliability)
        # The prior's rows may be latent ones, whose noise the attenuation shrinks. So that is not counted.
        attenuated = Prior(_attenuated(prior.correlation, reliability), prior.positions, sample)
        config = replace(config, prior=attenuated)
    fit = run_stages(rounded, first, config)
    is_cleaned = config.method != "sample" or prior is not None
    matrix = _attenuated(fit.matrix.dense(), 1 / latent.reliability) if is_cleaned else latent.matrix
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < (latent.least_eigenvalue if is_cleaned else FLOOR):
        matrix = unit_diagonal((vectors * np.maximum(values, latent.least_eigenvalue)) @ vectors.T)
    return replace(fit, matrix=Dense((matrix + matrix.T) / 2), steps=("polychoric", *fit.steps))
