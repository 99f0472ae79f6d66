"""What a cleaning changed, in numbers and in plain sentences. The report and the notebook view share them."""

from typing import NamedTuple

import numpy as np

from corr_pipeline.cleaned import Cleaned
from corr_pipeline.phrases import counted
from corr_pipeline.reports.page import decimal
from corr_pipeline.reports.series import MOST_COMPARED, cleaned_block, evenly_spaced, sample_block, series_names

_N_PAIRS = 5
_LEAST_MOVE = 0.0005  # a smaller one prints as zero
_METHOD_NAMES = {
    "dae": "a neural network trained on simulated data (a denoising autoencoder)",
    "sample": "the raw sample correlation",
    "rie": "the rotationally invariant estimator",
    "rie-uncorrected": "the rotationally invariant estimator, without its correction of small eigenvalues",
    "qis": "quadratic-inverse shrinkage",
    "linear": "Ledoit and Wolf's linear shrinkage",
    "clip": "eigenvalue clipping",
    "cv": "cross-validation",
}


class Pair(NamedTuple):
    """Two series, and their correlation in the sample and in the cleaned matrix."""

    names: str
    before: float
    after: float
    positions: np.ndarray


class Changes:
    """How the correlations of ``n_compared`` of at least two series moved. ``pairs`` moved the most."""

    def __init__(self, cleaned: Cleaned) -> None:
        positions = evenly_spaced(len(cleaned.kept), MOST_COMPARED)
        self.n_features = len(cleaned.kept)
        self.n_compared = len(positions)
        self.is_forecast = cleaned.horizon is not None

        upper = np.triu_indices(len(positions), 1)
        before = sample_block(cleaned, positions)[upper]
        after = cleaned_block(cleaned, positions)[upper]
        moves = np.abs(after - before)
        self.mean_before = before.mean()
        self.mean_after = after.mean()
        self.mean_move = moves.mean()

        self.pairs = []
        largest = np.argpartition(-moves, min(_N_PAIRS, len(moves)) - 1)[:_N_PAIRS]
        for k in sorted(largest[moves[largest] >= _LEAST_MOVE], key=lambda k: -moves[k]):
            both = positions[[upper[0][k], upper[1][k]]]
            self.pairs.append(Pair(" and ".join(series_names(cleaned, both)), before[k], after[k], both))

    def sentences(self) -> list[str]:
        before = decimal(self.mean_before)
        after = decimal(self.mean_after)
        means = f"was {before} before cleaning, and is {after} after"
        if self.is_forecast:
            means = f"is {before} in the weighted history, and {after} in the forecast"
        lines = [f"The mean correlation {means}. A correlation moved by {decimal(self.mean_move)} on average."]
        if self.pairs:
            pair = self.pairs[0]
            lines.append(
                f"The pair that moved most is {pair.names}, from {decimal(pair.before)} to {decimal(pair.after)}."
            )
        if self.n_compared < self.n_features:
            lines.append(f"These figures are for {self.n_compared:,} evenly spaced series of the {self.n_features:,}.")
        return lines


def title_of(cleaned: Cleaned) -> str:
    return "Cleaned correlation matrix" if cleaned.horizon is None else "Correlation forecast"


def method_name(method: str) -> str:
    return _METHOD_NAMES.get(method, f"the method {method!r}")


def what_was_done(cleaned: Cleaned) -> str:
    """Say how much data there was, and which method was used. This computes no matrix."""
    data = f"{len(cleaned.kept):,} series over {counted(cleaned.n_samples, 'row')}"
    if cleaned.horizon is not None:
        cleaning = "" if cleaned.method == "sample" else f"cleaned with {method_name(cleaned.method)}, and then "
        return (
            f"The forecast starts from the weighted history: the correlations of {data}, in which recent rows count "
            f"more and jumps less. That history was {cleaning}carried ahead."
        )
    if cleaned.method == "sample":
        return f"This is the sample correlation matrix of {data}, with no cleaning."
    return f"The correlations of {data} were cleaned with {method_name(cleaned.method)}."


def what_was_corrected(cleaned: Cleaned) -> str:
    if cleaned.method == "sample":
        return "No noise was taken out of the correlations."
    if "pairs" in cleaned.stages:
        return (
            "Cleaning corrected both the patterns in which the series move together (the eigenvectors) and the "
            "strength of each pattern (its eigenvalue)."
        )
    return (
        "Cleaning kept the patterns in which the series move together (the eigenvectors), and corrected the "
        "strength of each pattern (its eigenvalue)."
    )


def how_much_is_known(cleaned: Cleaned) -> list[str]:
    """Say how many factors stand clear of the noise, and what the rows are worth."""
    return [_factors(cleaned), _rows(cleaned)]


def _factors(cleaned: Cleaned) -> str:
    if not cleaned.n_factors:
        return "No common factor (a pattern that many series share) stands clear of the noise."
    share = cleaned.sample_eigenvalues[-cleaned.n_factors :].sum() / cleaned.sample_eigenvalues.sum()
    stand = "stands" if cleaned.n_factors == 1 else "stand"
    variance = "" if cleaned.horizon else f", with {share:.0%} of the sample's variance"
    return (
        f"{counted(cleaned.n_factors, 'common factor')} {stand} clear of the noise{variance}. "
        "A factor is a pattern that many series share."
    )


def _rows(cleaned: Cleaned) -> str:
    effective = cleaned.effective_n_samples
    rows = f"All {cleaned.n_samples:,} rows count as independent"
    if effective < cleaned.n_samples - 0.5:
        causes = "the weights and any dependence" if cleaned.horizon else "any gaps, weights and dependence"
        rows = (
            f"Allowing for {causes} between rows, the {cleaned.n_samples:,} rows are worth about {effective:,.0f} "
            "independent ones in all"
        )
    error = 1 / np.sqrt(max(effective - 1, 1))
    return f"{rows}, so chance alone moves a weak sample correlation by about {error:.2g}."
