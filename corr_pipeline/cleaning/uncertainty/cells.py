"""The cells that a test may read: the observed ones, since a filled gap only repeats what the estimate believes."""

from typing import NamedTuple

import numpy as np

from corr_pipeline.cleaning.observe.gaps import Gaps, impute_exactly
from corr_pipeline.cleaning.observe.sample import root
from corr_pipeline.cleaning.uncertainty.pairs import View
from corr_pipeline.estimators.base import Array


class Cells(NamedTuple):
    """A view's series or residuals, with zeros in the gaps.

    A residual in a row with gaps is one on the observed series alone. Two series that depend on a missing one seem
    linked in that row, and ``hidden`` makes up for it.

    Attributes:
        columns: r x N. The estimate expects each to have a squared length of about its share of observed rows.
        observed: T x N ones and zeros, or None if there is no gap.
        hidden: the N x N amounts that the gaps take from the residuals' mean products, or None if that is left aside.
    """

    columns: Array
    observed: Array | None = None
    hidden: Array | None = None


def jackknife_gains(view: View, rows: Array) -> Array:
    """Return the r x 1 factors that undo how far the sample's own regressions bent to fit each of its r x N rows."""
    leverage = np.einsum("ij,ji->i", rows, view.matrix.solve(np.ascontiguousarray(rows.T)))
    free = np.maximum(1 - 1 / len(rows) - leverage, 1e-3)
    return (free.mean() / free)[:, None]


def observed_cells(view: View) -> Cells:
    filling = view.sample.filling
    if filling is None or filling.missing is None or filling.lacking is None:
        return Cells(view.columns * view.length)
    observed = (~filling.missing).astype(float)
    is_exact = filling.lacking.ndim == 2  # or else the table is too large to fill its gaps from a whole matrix
    series: Array = root(view.sample) / np.sqrt(1 + (filling.lacking.diagonal() if is_exact else filling.lacking))
    if not view.partial:
        return Cells(series * observed, observed)
    if not is_exact:
        residuals = view.matrix.solve(np.ascontiguousarray(series.T)).T * view.scale
        return Cells(residuals * observed, observed)

    # The gaps were filled from the first estimate, and must agree with the one whose residuals these are.
    precision = view.matrix.inverse()
    gaps = Gaps(filling.missing, np.full(len(series), 1 / len(series)))
    series, lacking = impute_exactly(series * observed, gaps, precision)
    regressions = precision * view.scale
    shares = observed.T @ observed / len(observed)
    in_own_gaps = (1 - shares) * regressions * view.scale[:, None]
    hidden = (regressions.T @ lacking @ regressions - in_own_gaps) / np.maximum(shares, 1 / len(observed))
    return Cells(series @ regressions * observed, observed, hidden)
