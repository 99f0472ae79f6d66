"""What a cleaning changed, in numbers and in plain sentences. The report and the notebook view share them."""

from typing import NamedTuple

import numpy as np

from corr_pipeline.cleaning.result import CleanedMatrix
from corr_pipeline.phrases import counted

MOST_COMPARED = 2000  # series; of more, this many are taken, evenly spaced
_N_PAIRS = 5
_METHOD_NAMES = {
    "dae": "a neural network trained on simulated data (a denoising autoencoder)",
    "rie": "the rotationally invariant estimator",
    "rie-uncorrected": "the rotationally invariant estimator, without its correction of small eigenvalues",
    "qis": "quadratic-inverse shrinkage",
    "linear": "Ledoit and Wolf's linear shrinkage",
    "clip": "eigenvalue clipping",
    "cv": "cross-validation",
}


def evenly_spaced(n_features: int, most: int) -> np.ndarray:
    """Return the positions of all series, or of ``most`` of them if there are more."""
    return np.unique(np.linspace(0, n_features - 1, most).round().astype(int))


def series_names(cleaned: CleanedMatrix, positions: np.ndarray) -> list[str]:
    """Return the labels of some kept series, or their positions in the input if it had none."""
    return [str(name) for name in (cleaned.kept if cleaned.labels is None else cleaned.labels)[positions]]


class Pair(NamedTuple):
    """Two series, and their correlation in the sample and in the cleaned matrix."""

    names: str
    before: float
    after: float
    positions: np.ndarray


class Changes:
    """How the correlations of ``n_compared`` of at least two series moved. ``pairs`` moved the most."""

    def __init__(self, cleaned: CleanedMatrix) -> None:
        positions = evenly_spaced(len(cleaned.kept), MOST_COMPARED)
        self.n_features, self.n_compared = len(cleaned.kept), len(positions)
        upper = np.triu_indices(len(positions), 1)
        before, after = (form.dense(positions)[upper] for form in (cleaned._sample(), cleaned._form))
        moves = np.abs(after - before)
        self.mean_before, self.mean_after, self.mean_move = before.mean(), after.mean(), moves.mean()
        self.pairs = []
        largest = np.argpartition(-moves, min(_N_PAIRS, len(moves)) - 1)[:_N_PAIRS]
        for k in sorted(largest[moves[largest] >= 0.0005], key=lambda k: -moves[k]):
            both = positions[[upper[0][k], upper[1][k]]]
            self.pairs.append(Pair(" and ".join(series_names(cleaned, both)), before[k], after[k], both))

    def sentences(self) -> list[str]:
        lines = [
            f"The mean correlation was {decimal(self.mean_before)} before cleaning, and is "
            f"{decimal(self.mean_after)} after. A correlation moved by {decimal(self.mean_move)} on average."
        ]
        if self.pairs:
            names, before, after, _ = self.pairs[0]
            lines.append(f"The pair that moved most is {names}, from {decimal(before)} to {decimal(after)}.")
        if self.n_compared < self.n_features:
            lines.append(f"These figures are for {self.n_compared:,} evenly spaced series of the {self.n_features:,}.")
        return lines


def decimal(value: float) -> str:
    return f"{value:z.3f}".replace("-", "−")


def what_was_done(cleaned: CleanedMatrix) -> str:
    """Say how much data there was, and which method changed what."""
    data = f"{len(cleaned.kept):,} series over {counted(cleaned.n_samples, 'row')}"
    if cleaned.method == "sample":
        return f"This is the sample correlation matrix of {data}, with no cleaning."
    changed = (
        "It corrected the whole matrix, eigenvectors as well as eigenvalues."
        if cleaned._cleans_eigenvectors
        else "It corrected the eigenvalues, and kept the sample's eigenvectors."
    )
    name = _METHOD_NAMES.get(cleaned.method, f"the method {cleaned.method!r}")
    return f"The correlations of {data} were cleaned with {name}. {changed}"


def how_much_is_known(cleaned: CleanedMatrix) -> list[str]:
    """Say how many factors stand clear of the noise, and what the rows are worth."""
    n_factors, effective = cleaned.n_factors, cleaned.effective_n_samples
    factors = "No common factor stands clear of the noise."
    if n_factors:
        share = cleaned.sample_eigenvalues[-n_factors:].sum() / cleaned.sample_eigenvalues.sum()
        stand, hold = ("stands", "holds") if n_factors == 1 else ("stand", "hold")
        factors = (
            f"{counted(n_factors, 'common factor')} {stand} clear of the noise, and {hold} {share:.0%} of the "
            "sample's variance."
        )
    rows = f"All {cleaned.n_samples:,} rows count as independent"
    if effective < cleaned.n_samples - 0.5:
        rows = (
            f"After gaps, weights or dependence between rows, the {cleaned.n_samples:,} rows are worth about "
            f"{effective:,.0f} independent ones"
        )
    error = 1 / np.sqrt(max(effective - 1, 1))
    return [factors, f"{rows}, so chance alone moves a weak sample correlation by about {error:.2g}."]
