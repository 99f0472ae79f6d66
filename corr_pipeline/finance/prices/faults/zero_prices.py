"""A price of zero, which is a bankruptcy if the series never recovers and otherwise a vendor's blank."""

import numpy as np

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.finance.prices.history import CHECK_THE_SOURCE, History, moves
from corr_pipeline.phrases import counted, listed

TOTAL_LOSS = -1.0  # the log of zero is not a number to compute with, so log returns record it this way too


def check_prices(history: History) -> None:
    """Turn every price that is not positive into a gap, except the first zero of a series that stays at zero."""
    values = history.values
    if (signed := (values < 0).sum(axis=0) > np.maximum(1, len(values) // 20)).any():
        raise CorrPipelineError(
            f"Prices are positive, and {listed(history.labels[signed], 3)} often go below zero. "
            "If these are returns or differences, clean them as they are: for a file, with `kind='returns'`."
        )
    if not (faulty := (values <= 0) | np.isinf(values)).any():
        return
    priced = (values > 0) & ~faulty
    ended = np.logical_or.accumulate(priced) & ~np.logical_or.accumulate(priced[::-1])[::-1]
    falls = ended & (values == 0)
    falls &= falls.cumsum(axis=0) == 1
    # Zeros in the last row, or in many series at once, are prices that had not arrived when the file was made.
    falls[-1] = falls[falls.sum(axis=1) > max(1, values.shape[1] / 4)] = False
    faulty &= ~falls
    blanks = faulty & ~np.logical_or.accumulate(falls)
    finding = f"Took {counted(blanks.sum(), 'price')} of zero, less or infinity as missing"
    history.note(finding, history.onsets(blanks), remedy=CHECK_THE_SOURCE)
    history.blank(faulty)


def check_returns(history: History) -> None:
    """Name each return of exactly -100%. It is kept if the series ends there, and is a gap if the series goes on."""
    lost = history.values == TOTAL_LOSS * history.unit
    if not lost.any():
        return
    final = []
    passing = []
    for row, column in np.argwhere(lost):
        later = history.values[row + 1 :, column]
        if not moves(later).any():
            final.append(history.place(row, column))
        elif np.isnan(later[0]):  # the return from a price of zero is infinite, and so has become a gap
            passing.append(history.place(row, column))
            continue
        lost[row, column] = False
    history.note(
        "A price falls to zero for good, which counts as a bankruptcy with a return of -100%",
        final,
        "If the zero only marks a delisting, leave it empty.",
    )
    history.note("Took a loss of 100% as missing, since the series goes on after it", passing, remedy=CHECK_THE_SOURCE)
    history.blank(lost)
