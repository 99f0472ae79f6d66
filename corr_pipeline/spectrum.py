"""The result of cleaning eigenvalues alone."""

from typing import TYPE_CHECKING, Any

from corr_pipeline.cleaning.estimation import Spectrum
from corr_pipeline.cleaning.factor_count import count_in_spectrum
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PICKLE_VERSION = 2  # the pickles of 0.3.0 have version 1 or none, and earlier ones have none


def is_legacy_pickle(state: dict[str, Any]) -> bool:
    """Tell whether an earlier release pickled these attributes of a result, and refuse those of a later one."""
    version = state.get("version", 0)
    if version > PICKLE_VERSION:
        raise CorrPipelineError("This result was pickled by a later release. Upgrade corr-pipeline.")
    return version < PICKLE_VERSION


class CleanedSpectrum:
    """Cleaned eigenvalues, as ``clean_spectrum`` returns them. A stack of spectra gives a stack of each array.

    A result cannot change. Each array and list that it hands out is a copy, which is yours to edit.

    Examples:
        >>> import corr_pipeline as cp
        >>> cleaned = cp.clean_spectrum([0.4, 0.9, 1.7], n_samples=30)
        >>> round(float(cleaned.spectrum.sum()), 6)
        3.0
    """

    __slots__ = ("__weakref__", "_spectrum")

    def __init__(self, spectrum: Spectrum) -> None:
        self._spectrum = spectrum

    @property
    def spectrum(self) -> Array:
        """The estimate of the population's eigenvalues, ascending. Report these for a principal component analysis."""
        return self._spectrum.estimate.spectrum.copy()

    @property
    def spectrum_low(self) -> Array | None:
        """The lower edge of the 90% band around ``spectrum``, or None for a method without one."""
        edge = self._spectrum.estimate.spectrum_low
        return None if edge is None else edge.copy()

    @property
    def spectrum_high(self) -> Array | None:
        """The upper edge of that band, or None."""
        edge = self._spectrum.estimate.spectrum_high
        return None if edge is None else edge.copy()

    @property
    def eigenvalues(self) -> Array:
        """The variance to expect along each of the sample's eigenvectors, in the order of ``sample_eigenvalues``."""
        return self._spectrum.estimate.eigenvalues.copy()

    @property
    def sample_eigenvalues(self) -> Array:
        """The eigenvalues before cleaning, ascending."""
        return self._spectrum.sample_eigenvalues.copy()

    @property
    def n_samples(self) -> int:
        """T, the number of observations before demeaning."""
        return self._spectrum.n_samples

    @property
    def method(self) -> str:
        """The estimator's name, such as "dae"."""
        return self._spectrum.method

    @property
    def notes(self) -> list[str]:
        """Whatever was dropped, converted or assumed."""
        return list(self._spectrum.notes)

    @property
    def n_factors(self) -> Any:
        """How many factors stand clear of the noise, or an array of such counts for a stack."""
        return count_in_spectrum(self._spectrum.sample_eigenvalues, self._spectrum.effective_n_samples)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the sample's spectrum and the cleaned one, with its band.

        Args:
            ax: the Matplotlib axes to draw on. None makes a new figure.

        Returns:
            The axes.

        Examples:
            >>> import corr_pipeline as cp
            >>> axes = cp.clean_spectrum([0.4, 0.9, 1.7], n_samples=30).plot()
        """
        from corr_pipeline.plots import plot_spectrum  # Matplotlib is slow to import

        return plot_spectrum(self, ax)

    def __repr__(self) -> str:
        shape = f"{self._spectrum.sample_eigenvalues.shape[-1]} series, {self.n_samples} observations"
        return f"{type(self).__name__}({shape}, method={self.method!r}, {len(self._spectrum.notes)} notes)"

    def __getstate__(self) -> dict[str, Any]:
        return {"version": PICKLE_VERSION, "spectrum": self._spectrum}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if is_legacy_pickle(state):
            from corr_pipeline.legacy.pickles import spectrum_from

            self._spectrum = spectrum_from(state)
        else:
            self._spectrum = state["spectrum"]
