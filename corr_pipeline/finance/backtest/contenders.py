"""The methods that a backtest compares, each as a function from returns to a covariance matrix."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from corr_pipeline.api import check_names, clean_quietly
from corr_pipeline.cleaning.factored import FLOOR
from corr_pipeline.cleaning.options import Choices
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators import METHODS
from corr_pipeline.estimators.base import Array
from corr_pipeline.estimators.weights import Weights
from corr_pipeline.finance.backtest.result import REFERENCE

Covariance = Callable[[Any], Any]

_FORECAST = "-forecast"
_DEFAULT = tuple(dict.fromkeys(["dae" + _FORECAST, "dae", REFERENCE + _FORECAST, REFERENCE, *METHODS]))


class Fault(NamedTuple):
    """Why a method gave no covariance for a window."""

    reason: str


SINGULAR = Fault("singular")


@dataclass
class Contender:
    """A method under the name that reports give it, and its function from T x N returns to an N x N covariance.

    ``labelled`` says whether the function takes a DataFrame. With None it gets an array, unless it fails on its first.
    """

    label: str
    covariance: Covariance
    labelled: bool | None = False

    def attempt(self, returns: pd.DataFrame) -> Array | Fault:
        """Return the covariance of all the assets, or else the fault."""
        try:
            covariance = self._estimate(returns)
        except np.linalg.LinAlgError:
            return SINGULAR
        except CorrPipelineError as error:
            return Fault(f"refused ({error})")
        return covariance if covariance.shape == (returns.shape[1],) * 2 else Fault("not a matrix of all the assets")

    def _estimate(self, returns: pd.DataFrame) -> Array:
        """Return the covariance, in the order of the returns' columns if it comes back with their labels."""
        try:
            found = self.covariance(returns.copy() if self.labelled else returns.to_numpy(copy=True))
        except Exception as error:
            if self.labelled is not None or isinstance(error, np.linalg.LinAlgError | CorrPipelineError):
                raise
            self.labelled = True
            return self._estimate(returns)
        self.labelled = bool(self.labelled)
        if self.labelled and isinstance(found, pd.DataFrame) and {*found.index} == {*found} == {*returns}:
            found = found.loc[returns.columns, returns.columns]
        return np.asarray(found, dtype=float)


def contenders(methods: Sequence[str] | None, weights: Weights | None, options: dict[str, Any]) -> dict[str, Contender]:
    """Return the named methods and the reference. Each passes ``options`` on to ``clean``, as far as they apply."""
    if fixed := sorted({"method", "forecast", "model"} & set(options)):
        raise CorrPipelineError(f"The backtest sets `{fixed[0]}` itself. Use its own `methods` and `model`.")
    # A bad value must stop the backtest now, and not count as a method that failed in every window.
    check_names(options)
    Choices(forecast=True, **{name: options[name] for name in {"eigenvectors", "half_life", "horizon"} & {*options}})
    found = {}
    for name in [*(_DEFAULT if methods is None else methods), REFERENCE]:
        method = name.removesuffix(_FORECAST)
        forecast = name.endswith(_FORECAST)
        if method not in METHODS:
            raise CorrPipelineError(
                f"Unknown method {name!r}. Choose from: {', '.join(METHODS)}, each also with {_FORECAST} appended."
            )
        own: dict[str, Any] = {"method": method, "model": weights, "forecast": forecast}
        own |= {} if method == "dae" else {"model": None, "eigenvectors": "keep"}
        own |= {} if forecast else {"half_life": None, "horizon": None}
        function = partial(_covariance, {**options, **own})
        found[name] = Contender(METHODS[method].label + (", forecast" if forecast else ""), function)
    if weights is not None and not {"dae", "dae" + _FORECAST} & set(found):
        raise CorrPipelineError(f"A model applies to dae and dae{_FORECAST} alone. Add one of them to the methods.")
    return found


def _covariance(options: dict[str, Any], returns: Array) -> Array:
    cleaned = clean_quietly(returns, **options)
    if cleaned.eigenvalues.min() <= FLOOR:  # definite only because cleaning lifts zeros to its floor
        raise np.linalg.LinAlgError
    return cleaned.covariance
