"""Clean noisy correlation matrices. The names in ``__all__`` are the public interface; each loads on first use."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from corr_pipeline.errors import CorrPipelineError, DataWarning
from corr_pipeline.legacy import aliases

if TYPE_CHECKING:
    from corr_pipeline.answers.envelope import DenoisedEnvelope as DenoisedEnvelope
    from corr_pipeline.answers.imputer import DenoisedImputer as DenoisedImputer
    from corr_pipeline.answers.regressor import DenoisedRegressor as DenoisedRegressor
    from corr_pipeline.api import clean as clean
    from corr_pipeline.api import clean_matrix as clean_matrix
    from corr_pipeline.api import clean_spectrum as clean_spectrum
    from corr_pipeline.api import load as load
    from corr_pipeline.cleaned import Cleaned as Cleaned
    from corr_pipeline.covariance import DenoisedCovariance as DenoisedCovariance
    from corr_pipeline.finance.annual import annualised_covariance as annualised_covariance
    from corr_pipeline.finance.backtest.walk import backtest as backtest
    from corr_pipeline.finance.conversion import to_returns as to_returns
    from corr_pipeline.finance.rolling import clean_rolling as clean_rolling
    from corr_pipeline.groups import CleanedGroups as CleanedGroups
    from corr_pipeline.groups import clean_groups as clean_groups
    from corr_pipeline.groups.connectivity import CohortConnectivity as CohortConnectivity
    from corr_pipeline.simulation.sampling import wishart_spectrum as wishart_spectrum
    from corr_pipeline.spectrum import CleanedSpectrum as CleanedSpectrum
    from corr_pipeline.tables import read_table as read_table
    from corr_pipeline.validation.scores import cross_validate as cross_validate

__version__ = "0.4.0"  # both distributions read it from here

aliases.install()

_MODULES = {
    "Cleaned": "cleaned",
    "CleanedGroups": "groups",
    "CleanedSpectrum": "spectrum",
    "CohortConnectivity": "groups.connectivity",
    "DenoisedCovariance": "covariance",
    "DenoisedEnvelope": "answers.envelope",
    "DenoisedImputer": "answers.imputer",
    "DenoisedRegressor": "answers.regressor",
    "annualised_covariance": "finance.annual",
    "backtest": "finance.backtest.walk",
    "clean": "api",
    "clean_groups": "groups",
    "clean_matrix": "api",
    "clean_rolling": "finance.rolling",
    "clean_spectrum": "api",
    "cross_validate": "validation.scores",
    "load": "api",
    "read_table": "tables",
    "to_returns": "finance.conversion",
    "wishart_spectrum": "simulation.sampling",
}
__all__ = ["CorrPipelineError", "DataWarning", *_MODULES]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return list(__all__)
