"""The ways in: observations, a sample matrix, its eigenvalues, or a saved result."""

import inspect
import os
import re
import warnings
from collections.abc import Container, Iterable
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from corr_pipeline.cleaned import Cleaned
from corr_pipeline.cleaning.estimation import Estimation
from corr_pipeline.cleaning.inputs.arrays import as_n_samples
from corr_pipeline.cleaning.inputs.checks import Panel
from corr_pipeline.cleaning.inputs.matrix import check_matrix, check_spectra
from corr_pipeline.cleaning.matrices import clean_spectra
from corr_pipeline.cleaning.notes import Notes, cautions, with_remedy
from corr_pipeline.cleaning.options import Choices
from corr_pipeline.composition import clean_given_matrix, clean_input, read_input
from corr_pipeline.errors import CorrPipelineError, DataWarning
from corr_pipeline.estimators.weights import Weights, load_weights
from corr_pipeline.spectrum import CleanedSpectrum

Model = str | os.PathLike[str] | Weights | None


def resolve_model(model: Model, n_features: int | None) -> tuple[Weights | None, list[str]]:
    """The weights that ``model`` names, None meaning the shipped ones, and notes on the choice."""
    if model is None or isinstance(model, Weights):
        return model, []
    if isinstance(model, str) and (model == "registry" or re.match(r"[a-z][\w+-]+:/", model)):
        try:
            from corr_pipeline.tracking.resolve import load_model  # MLflow takes seconds to import
        except ModuleNotFoundError as error:
            raise CorrPipelineError(
                f"A model from MLflow needs the complete install, and this one has no {error.name}. "
                "Give a weights file, or run this in a clone of the project: "
                "pip uninstall corr-pipeline-skinny && pip install ."
            ) from error
        return load_model(model, n_features)
    if not isinstance(model, str | os.PathLike):
        raise CorrPipelineError(f"`model` must be a weights file, an MLflow URI or 'registry', not {model!r}.")
    return load_weights(os.fspath(model)), []


def _weights(model: Model, n_features: int, notes: Notes) -> Weights | None:
    weights, lines = resolve_model(model, n_features)
    notes.add(*lines)
    return weights


def warn_of(lines: Iterable[str]) -> None:
    """Raise those of some notes that are warnings, as from the caller of a public function."""
    for line in cautions(lines):
        warnings.warn(with_remedy(line), DataWarning, stacklevel=3)


def check_names(options: Iterable[str], without: Container[str] = ()) -> None:
    """Refuse, before any work is done, an option that ``clean`` does not have or that the caller must do without."""
    _, *known = (name for name in inspect.signature(clean).parameters if name not in without)
    if unknown := [name for name in options if name not in known]:
        raise CorrPipelineError(f"There is no option {unknown[0]!r} here. The options are: {', '.join(known)}.")


def usable_panel(data: Any, notes: Notes, *, confounds: Any = None, sample_weight: Any = None, **options: Any) -> Panel:
    """Return the rows and series that ``clean`` would use with these options, without cleaning them."""
    return read_input(data, confounds, sample_weight, Choices(**options), notes).panel


def estimate_table(
    data: Any, *, model: Model = None, confounds: Any = None, sample_weight: Any = None, **options: Any
) -> Estimation:
    """Return what is behind the result of ``clean``. Its warnings are among its notes, each as a ``Caution``."""
    notes = Notes()
    choices = Choices(**options)
    if isinstance(model, Weights):
        choices = replace(choices, weights=model)
    elif model is not None:  # a registry chooses by the number of series that are kept
        n_kept = len(read_input(data, confounds, sample_weight, replace(choices, robust=False), Notes()).panel.unit)
        choices = replace(choices, weights=_weights(model, n_kept, notes))
    return clean_input(read_input(data, confounds, sample_weight, choices, notes), choices, notes)


def estimate_matrix(matrix: Any, n_samples: int, *, model: Model = None, **options: Any) -> Estimation:
    """The same for ``clean_matrix``."""
    notes = Notes()
    n_samples = as_n_samples(n_samples)
    checked = check_matrix(matrix, notes)
    choices = Choices(weights=_weights(model, len(checked.scale), notes), **options)
    return clean_given_matrix(checked, n_samples, choices, notes)


def clean_quietly(data: Any, **options: Any) -> Cleaned:
    """``clean`` without its warnings."""
    return Cleaned(estimate_table(data, **options))


def clean_matrix_quietly(matrix: Any, n_samples: int, **options: Any) -> Cleaned:
    """``clean_matrix`` without its warnings."""
    return Cleaned(estimate_matrix(matrix, n_samples, **options))


def clean(
    data: Any,
    *,
    method: str = "dae",
    model: Model = None,
    forecast: bool = False,
    eigenvectors: str = "auto",
    effective_n_samples: float | None = None,
    half_life: float | None = None,
    horizon: int | None = None,
    mend_prices: bool | str = "auto",
    n_jobs: int | None = None,
    prior: Any = None,
    confounds: Any = None,
    sample_weight: Any = None,
    measure: str = "pearson",
    row_order: str = "auto",
    variances: str = "clean",
    robust: bool = False,
) -> Cleaned:
    """Clean the correlation matrix of observations.

    The estimate aims at the Pearson correlation of the process that made the rows, with its tails included. The default
    method uses networks that were trained on simulated matrices, after Soufiane Hayou, *Cleaning the correlation matrix
    with a denoising autoencoder*.

    Args:
        data: a T x N array, sparse matrix or DataFrame (pass returns, not prices). NaN marks a gap.
        method: "dae" for the network, or a baseline: "sample", "rie", "rie-uncorrected", "qis", "linear", "clip", "cv".
        model: a weights file, an MLflow URI such as "models:/adjusted-dae-n180@champion", or "registry" for the best
            champion of this N. None means the shipped weights.
        forecast: estimate the coming month's covariance from daily returns, oldest first, instead of a fixed one.
        eigenvectors: "clean" corrects the whole matrix, in patches if it is wide. "keep" corrects only its
            eigenvalues, which is far quicker and less accurate. "auto" cleans them if the method and model can.
        effective_n_samples: how many independent rows the data is worth. None means that rows which depend on each
            other are detected.
        half_life: the age, in rows, at which a row counts half in a forecast. None means 100 daily rows, or N / 2.
        horizon: how many rows ahead a forecast looks. None means a month.
        mend_prices: whether to mend the faults of price data, such as splits and stale prices. "auto" does so only
            for what is plainly the returns of a market.
        n_jobs: how many patches of a wide table to clean at once, as in joblib. The result does not depend on it.
        prior: a correlation or covariance matrix, or a ``Cleaned``, from other rows. It is matched by label, and may
            have more or fewer series. How far to trust it is learnt from the data: see ``Cleaned.prior_share``.
        confounds: a column or table of numbers or categories, with a row for each of the data's, to regress out.
        sample_weight: how much each row counts beside the others. Both are matched by label if they have labels.
        measure: "pearson", "normal_scores" for skewed data, or "polychoric" for ratings and yes or no answers.
        row_order: what the order of the rows means. With "auto", sorting, groups and slow changes are part of the
            population, and only the memory that remains costs rows. "time" asks for the correlation in later rows, so
            that all memory costs rows; a forecast implies it. "none" ignores the order.
        variances: "clean" lets series in the same unit borrow from each other's variance. "keep" gives the sample's
            variances, as the classical methods always do. A forecast has volatilities of its own.
        robust: set aside the cells and rows that do not fit the rest, and list them in ``Cleaned.outliers``.

    Returns:
        The cleaned matrix, with its covariance, inverse, intervals and notes.

    Raises:
        CorrPipelineError: for input that cannot be cleaned. Series that had to be dropped give a ``DataWarning``.

    Examples:
        With fewer rows than series the sample matrix is singular, and the cleaned one is not.

        >>> import numpy as np
        >>> import corr_pipeline as cp
        >>> cleaned = cp.clean(np.random.default_rng(0).standard_normal((20, 30)))
        >>> int(np.linalg.matrix_rank(cleaned.correlation))
        30
    """
    estimation = estimate_table(**locals())
    warn_of(estimation.notes)
    return Cleaned(estimation)


def clean_matrix(
    matrix: Any,
    n_samples: int,
    *,
    method: str = "dae",
    model: Model = None,
    eigenvectors: str = "auto",
    effective_n_samples: float | None = None,
    n_jobs: int | None = None,
    prior: Any = None,
    variances: str = "clean",
) -> Cleaned:
    """Clean an N x N sample correlation or covariance matrix that was estimated from ``n_samples`` observations.

    The options are as in ``clean``, which does better where the observations have heavy tails or depend on each other.
    A matrix does not show such dependence, so state it with ``effective_n_samples``.

    Returns:
        The cleaned matrix, as from ``clean``. Its ``location`` is zero.

    Examples:
        >>> import corr_pipeline as cp
        >>> sample = [[1.0, 0.62, 0.35], [0.62, 1.0, 0.48], [0.35, 0.48, 1.0]]
        >>> cp.clean_matrix(sample, n_samples=25).correlation.diagonal().tolist()
        [1.0, 1.0, 1.0]
    """
    estimation = estimate_matrix(**locals())
    warn_of(estimation.notes)
    return Cleaned(estimation)


def clean_spectrum(
    eigenvalues: ArrayLike,
    n_samples: int,
    *,
    method: str = "dae",
    model: Model = None,
    effective_n_samples: float | None = None,
) -> CleanedSpectrum:
    """Clean all N eigenvalues of a sample correlation matrix, in any order, or a stack of them along the last axis.

    ``n_samples`` is T, the rows before demeaning. The options, and the method's source, are as in ``clean``.

    Returns:
        The estimate of the population's spectrum with its band, and the variances along the sample's eigenvectors.

    Examples:
        The eigenvalues of this population are all one. Noise spreads those of a sample, and cleaning draws them in.

        >>> import numpy as np
        >>> import corr_pipeline as cp
        >>> rows = np.random.default_rng(0).standard_normal((100, 50))
        >>> sample = np.linalg.eigvalsh(np.corrcoef(rows, rowvar=False))
        >>> bool(cp.clean_spectrum(sample, n_samples=100).spectrum.std() < sample.std() / 2)
        True
    """
    notes = Notes()
    n_samples = as_n_samples(n_samples)
    values = check_spectra(eigenvalues)
    choices = Choices(method, _weights(model, values.shape[-1], notes), effective_n_samples=effective_n_samples)
    spectrum = clean_spectra(values, n_samples, choices, notes)
    warn_of(spectrum.notes)
    return CleanedSpectrum(spectrum)


def load(path: str | os.PathLike[str]) -> Cleaned:
    """Open a file that ``Cleaned.save`` wrote. Unlike a pickle, it runs no code, and needs no model.

    Returns:
        A result that answers as the saved one did.

    Raises:
        CorrPipelineError: for a file that is truncated, damaged, of another kind, or from a later release.

    Examples:
        >>> import os, tempfile
        >>> import corr_pipeline as cp
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = os.path.join(folder, "result.safetensors")
        ...     cp.clean_matrix([[1.0, 0.6], [0.6, 1.0]], n_samples=25).save(path)
        ...     cp.load(path).n_samples
        25
    """
    from corr_pipeline.saved.file import read  # it imports pandas, which cleaning an array does without

    return Cleaned(read(path))
