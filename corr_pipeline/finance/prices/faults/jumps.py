"""A price that is off by a factor, for a day or for good.

Pence for pounds and a slipped decimal point are mended. A split for which the earlier prices were not adjusted can
have the size of a crash, so its return is named and kept, unless ``History.adjust_splits`` is set.
"""

from collections.abc import Sequence

import numpy as np

from corr_pipeline.estimators.base import Array
from corr_pipeline.finance.prices.faults.zero_prices import TOTAL_LOSS
from corr_pipeline.finance.prices.history import CHECK_THE_SOURCE, History, moves

SMALLEST_JUMP = 0.35  # a split of 3 for 2 gives a log return of -0.41
_WHOLE = (2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50)
_BEYOND_BELIEF = np.log(4)
_TEN = np.log(10)
_SMALLEST_SPIKE = np.log(1.8)
_DEVIATIONS = 12  # the least size of a wrong price's return, in the series' usual deviations


def check_units(history: History) -> None:
    """Divide out each jump by a power of ten, and drop any other price that leaps and is back in the next row."""
    mended: dict[int, Array] = {}
    rescaled = []
    dropped = []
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


def check_splits(history: History) -> None:
    """Name each jump by a whole ratio, up or down, and any other move that is more than fourfold."""
    ratios = [*((count, 1) for count in _WHOLE), *((1, count) for count in _WHOLE)]
    history.note(
        "Kept a jump so large that the price may be off by a factor",
        _note_splits(history, ratios, least_deviations=8),
        "Check the price on that date.",
    )


def check_fractions(history: History) -> None:
    """Name the splits of 3 or 5 for 2, in returns that were taken here from prices.

    Bad news often takes a third off a price, so these need a calmer series, and returns that are known to be logs.
    """
    if history.holds == "log returns":
        _note_splits(history, [(3, 2), (5, 2)], least_deviations=18)


def _note_splits(history: History, ratios: Sequence[tuple[int, int]], least_deviations: float) -> list[str]:
    """Note the jumps that match a ratio of new shares to old ones, and return the places of other very large jumps."""
    log_moves = np.log([old / new for new, old in ratios])
    splits = []
    others = []
    adjusted = {}
    for column, returns, deviation in history.jumping_series(SMALLEST_JUMP):
        readings = history.log_moves(returns)
        large = np.abs(returns) > max(SMALLEST_JUMP, least_deviations * deviation) * history.unit
        for row in np.flatnonzero(large & (returns != TOTAL_LOSS * history.unit)).tolist():
            place = history.place(row, column)
            misses = np.nanmin(np.abs([logs[row] - log_moves for logs in readings.values()]), axis=0)
            close = misses.min() < np.clip(3 * deviation, 0.01, 0.09)
            if close and _is_calm_around(returns / history.unit, row, deviation) and _is_alone(history, row):
                splits.append("{} ({} for {})".format(place, *ratios[misses.argmin()]))
                adjusted[row, column] = returns[row] - log_moves[misses.argmin()]
            elif abs(readings["log"][row]) > _BEYOND_BELIEF:
                others.append(place)
    if history.adjust_splits and adjusted:
        history.values = history.values.copy()
        history.values[tuple(np.transpose(list(adjusted)))] = list(adjusted.values())
        history.note(
            "Adjusted the returns for a jump that looks like a split", splits, remedy="Check that each was one."
        )
    else:
        remedy = "If it is one, use adjusted prices, or to_returns(prices, adjust_splits=True) in Python."
        history.note("Kept a jump that looks like an unadjusted split", splits, remedy)
    return others


def _is_calm_around(returns: Array, row: int, deviation: float) -> bool:
    """Tell whether the moves beside a jump are of the usual size. Those beside a real crash are seldom so."""
    beside = np.r_[returns[max(row - 2, 0) : row], returns[row + 1 : row + 6]]
    sizes = np.abs(beside[moves(beside) & (np.abs(beside) < SMALLEST_JUMP)])
    return not len(sizes) or bool(sizes.mean() < 2 * deviation)


def _is_alone(history: History, row: int) -> bool:
    """Tell whether most series make no large move in a row, as they would in a crash of the whole market."""
    sizes = np.abs(history.values[row][~np.isnan(history.values[row])])
    return len(sizes) < 3 or bool(np.quantile(sizes, 0.4, method="lower") < 0.1 * history.unit)
