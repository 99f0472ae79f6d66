"""A price that is off by a factor: pence for pounds or a slipped decimal point, for a day or for good."""

import numpy as np

from corr_pipeline.estimators.base import Array
from corr_pipeline.finance.prices.history import CHECK_THE_SOURCE, History

_TEN = np.log(10)
_SMALLEST_SPIKE = np.log(1.8)
_DEVIATIONS = 12  # the least size of a wrong price's return, in the series' usual deviations


def check(history: History) -> None:
    """Divide out each jump by a power of ten, and drop any other price that leaps and is back in the next row."""
    mended: dict[int, Array] = {}
    rescaled, dropped = [], []
    for column, returns, deviation in history.jumping_series(0.4):
        returns = returns.copy()
        tolerance = np.clip(5 * deviation, 0.03, 0.3)
        for row, power, remainder in _powers_of_ten(history, returns, deviation, tolerance):
            returns[row], mended[column] = remainder * history.unit, returns
            rescaled.append(f"{history.series(column)} by {10.0**power:g} on {history.date(row)}")
        for reading, logs in history.log_moves(returns).items():
            leaps = np.abs(logs) > max(_SMALLEST_SPIKE, _DEVIATIONS * deviation)
            rest = logs[:-1] + logs[1:]
            for row in np.flatnonzero(leaps[:-1] & leaps[1:] & (np.abs(rest) < tolerance)).tolist():
                if abs(returns[row]) > 0.4 * history.unit:  # or it was the way back from the last spike
                    returns[row : row + 2] = np.nan, _as_return(rest[row], reading) * history.unit
                    mended[column] = returns
                    dropped.append(history.place(row, column))
    history.note(
        "A price jumps by a power of ten, which was taken for a change of unit and divided out",
        rescaled,
        "Check that it was no real move.",
    )
    history.note(
        "Took a price as missing, since it leaps and is back in the next row", dropped, remedy=CHECK_THE_SOURCE
    )
    if mended:
        history.values = history.values.copy()
        history.values[:, list(mended)] = np.column_stack(list(mended.values()))


def _powers_of_ten(
    history: History, returns: Array, deviation: float, tolerance: float
) -> list[tuple[int, int, float]]:
    """List the row, the power and the remaining return of each jump that is within an ordinary move of 10 ** power."""
    found: list[tuple[int, int, float]] = []
    for reading, logs in history.log_moves(returns).items():
        powers = np.round(logs / _TEN)
        rest = logs - powers * _TEN
        matches = (powers != 0) & (np.abs(powers) <= 6) & (np.abs(rest) < tolerance)
        rows = np.flatnonzero(matches & (np.abs(logs) > _DEVIATIONS * deviation))
        if history.holds != "log returns" and np.sum(np.abs(logs[~matches]) > _TEN / 4) > 1:
            continue  # these may be calm returns in percent, of which 2.3 is just one more large one
        if reading == "simple" and (powers[rows] == -1).all():
            continue  # a lone return of -0.9 is more often the log return of a crash
        if len(rows) >= len(found):  # a simple return of 9 also reads as the log of about 10,000
            found = [(int(row), int(powers[row]), _as_return(rest[row], reading)) for row in rows]
    return found


def _as_return(log_move: float, reading: str) -> float:
    return float(log_move if reading == "log" else np.expm1(log_move))
