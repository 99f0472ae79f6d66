"""What the imputer, the regressor and the envelope share: the options of ``clean``, and the checks of their input."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from corr_pipeline.api import Model, clean_quietly
from corr_pipeline.cleaned import Cleaned
from corr_pipeline.cleaning.inputs.arrays import as_table, dense, numbered_answers
from corr_pipeline.cleaning.inputs.frames import as_pandas
from corr_pipeline.cleaning.notes import Notes, name
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array

_FEWEST_ROWS = 3


@dataclass(eq=False, repr=False, kw_only=True)
class CleaningEstimator(BaseEstimator):
    """A scikit-learn estimator that cleans its training rows. Its parameters are the options of ``clean``."""

    method: str = "dae"
    model: Model = None
    forecast: bool = False
    eigenvectors: str = "auto"
    effective_n_samples: float | None = None
    half_life: float | None = None
    horizon: int | None = None
    mend_prices: bool | str = "auto"
    n_jobs: int | None = None
    prior: "ArrayLike | Cleaned | None" = None
    measure: str = "pearson"
    row_order: str = "auto"
    variances: str = "clean"
    robust: bool = False

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.sparse = True
        return tags

    def _clean(self, rows: pd.DataFrame, **changes: object) -> Cleaned:
        """Clean some rows without warnings, with this estimator's options but for some ``changes``."""
        options = {field.name: getattr(self, field.name) for field in fields(CleaningEstimator)}
        return clean_quietly(rows, **(options | changes))

    def _training_rows(self, X: ArrayLike) -> pd.DataFrame:
        """Check the rows given to ``fit``, and record their features."""
        return self._checked(X, reset=True, ensure_min_samples=_FEWEST_ROWS)

    def _new_rows(self, X: ArrayLike) -> pd.DataFrame:
        """Check that the estimator is fitted, and that these rows have its features."""
        check_is_fitted(self)
        return self._checked(X, reset=False)

    def _checked(self, X: ArrayLike, **checks: int) -> pd.DataFrame:
        """Return the rows as floats with NaN for gaps. An array's rows and columns are labelled by position."""
        table = as_numbers(X)
        with own_errors():
            values = validate_data(self, table, dtype=np.float64, ensure_all_finite=False, **checks)
        rows = pd.DataFrame(values)
        if isinstance(table, pd.DataFrame):
            rows = pd.DataFrame(values, table.index, table.columns)
        refuse_infinities(rows, "X")
        return rows


def as_numbers(data: ArrayLike) -> "ArrayLike | pd.DataFrame":
    """Convert what scikit-learn would refuse or misread: masks, ordered categories, and other libraries' tables.

    A table with text is refused here, so that the error names the column.
    """
    data = as_pandas(dense(data))
    if isinstance(data, pd.DataFrame | pd.Series):
        return pd.DataFrame(*as_table(numbered_answers(pd.DataFrame(data), Notes())))
    return np.ma.filled(data.astype(float), np.nan) if isinstance(data, np.ma.MaskedArray) else data


@contextmanager
def own_errors() -> Iterator[None]:
    """Raise scikit-learn's complaints about an input as this package's error, which is a ``ValueError`` too."""
    try:
        yield
    except ValueError as error:
        raise CorrPipelineError(str(error)) from None


def refuse_infinities(rows: pd.DataFrame, argument: str) -> None:
    if (infinite := np.argwhere(np.isinf(rows.to_numpy()))).size:
        row, column = infinite[0]
        raise CorrPipelineError(
            f"`{argument}` is infinite in column {name(rows.columns, column)}, row {name(rows.index, row)}. "
            "Mark a gap with NaN."
        )


def standardised(cleaned: Cleaned, values: Array) -> Array:
    """Return the kept series of some rows that have all the input's series, in standard deviations from the mean."""
    return (values[:, cleaned.kept] - cleaned.location) / cleaned.scale
