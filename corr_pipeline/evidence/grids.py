"""The tables of results, which the page and the manual both show. A row that nothing was measured for is left out."""

from collections.abc import Callable, Iterable, Iterator, Mapping

import pandas as pd

from corr_pipeline.evidence.methods import LABELS, OURS
from corr_pipeline.evidence.summary import (
    LOST_NATS,
    LOST_RATIO,
    Summary,
    after_fault,
    against,
    mean,
    values,
)
from corr_pipeline.evidence.trials import answers, bad_values, matrix
from corr_pipeline.evidence.trials.base import FAILED
from corr_pipeline.reports.page import Cell, Grid, number

Row = tuple[str, list[Cell]]

_ALARM_HEADINGS = ["Monitor", "False alarms", "Faults missed", "Most false alarms", "Tables"]
_SERIES_RANGES = ((3, 9), (10, 19), (20, matrix.MOST_SERIES))
_N_WORST = 5
_NOTHING = Cell("–")
# The raw sample is often singular, and its loss then infinite.
_INVERTIBLE = [peer for peer in matrix.PEERS if peer != "sample"]


def times(value: float) -> str:
    """Write a ratio."""
    return f"{value:.2f}" if value < 10 else number(value)


def nats(value: float) -> str:
    """Write a difference of losses."""
    if abs(value) >= 1e9:
        return "+∞" if value > 0 else "−∞"
    if abs(value) < 10:
        return f"{value:+z.3f}".replace("-", "−")
    return f"+{number(value)}" if value > 0 else number(value)


def share(value: float) -> str:
    return f"{value:.1%}"


def _centre(found: Summary | None, write: Callable[[float], str]) -> Cell:
    return Cell(write(found.centre), f"{write(found.low)} to {write(found.high)}") if found else _NOTHING


def _highest(figures: pd.Series, write: Callable[[float], str]) -> Cell:
    by_table = figures.groupby("table").max()
    return Cell(write(by_table.max()), str(by_table.idxmax()))


def _lowest(held: Summary) -> Cell:
    return Cell(share(held.by_table.min()), str(held.by_table.idxmin()))


def _duels(heading: str, duels: Mapping[str, Summary | None], *, of_losses: bool = False) -> Grid:
    """Return a row for each comparison: its median, the share of tables lost, and the worst of them."""
    write = nats if of_losses else times
    limit = LOST_NATS if of_losses else LOST_RATIO
    rows = [
        (
            label,
            [
                _centre(found, write),
                Cell(share(found.share_above(limit))),
                _highest(found.by_table, write),
                Cell(write(found.by_sample.max())),
                Cell(str(found.n_tables)),
            ],
        )
        for label, found in duels.items()
        if found
    ]
    return Grid(["Against", heading, "Tables lost", "Worst table", "Worst sample", "Tables"], rows)


def _errors(scores: pd.DataFrame, case: str, peers: Iterable[str]) -> Grid:
    return _duels("Our error / theirs", {LABELS[peer]: against(scores, case, peer) for peer in peers})


def _losses(scores: pd.DataFrame) -> Grid:
    duels = {LABELS[peer]: against(scores, "matrix", peer, "loss") for peer in _INVERTIBLE}
    return _duels("Our loss − theirs", duels, of_losses=True)


def _covariance_losses(scores: pd.DataFrame) -> Grid:
    peers = ["kept-variances", *_INVERTIBLE]
    duels = {LABELS[peer]: against(scores, "matrix", peer, "covariance_loss") for peer in peers}
    return _duels("Our loss − theirs", duels, of_losses=True)


def _by_size(scores: pd.DataFrame, measure: str) -> Grid:
    is_error = measure == "squared_error"
    peers = matrix.PEERS if is_error else _INVERTIBLE
    write = times if is_error else nats
    limit = LOST_RATIO if is_error else LOST_NATS
    level = 1 if is_error else 0

    def cell(found: Summary | None) -> Cell:
        if not found:
            return _NOTHING
        lost = f"lost {(found.by_table > limit).sum()} of {found.n_tables}"
        return Cell(write(found.centre), lost, "worse" if found.centre > level else "")

    rows = []
    scores = scores[(scores.case == "matrix") & (scores.measure == measure)]
    for fewest, most in _SERIES_RANGES:
        for n_rows, part in scores[scores.n_series.between(fewest, most)].groupby("n_rows"):
            cells = [cell(against(part, "matrix", peer, measure)) for peer in peers]
            rows.append((f"{fewest}–{most} series, {n_rows} rows", cells))
    return Grid(["Sample", *(LABELS[peer] for peer in peers)], rows)


def _worst_tables(scores: pd.DataFrame) -> Grid:
    """Return the tables on which we are furthest behind the raw sample or Ledoit–Wolf, by either measure."""
    columns = {
        "Error / raw sample's": (against(scores, "matrix", "sample"), times),
        "Error / Ledoit–Wolf's": (against(scores, "matrix", "linear"), times),
        "Loss − Ledoit–Wolf's": (against(scores, "matrix", "linear", "loss"), nats),
    }
    measured = {heading: (found.by_table, write) for heading, (found, write) in columns.items() if found}
    names = dict.fromkeys(name for figures, _ in measured.values() for name in figures.nlargest(_N_WORST).index)
    n_series = scores.groupby("table").n_series.max()
    rows = [
        (name, [*(Cell(write(figures[name])) for figures, write in measured.values()), Cell(str(n_series[name]))])
        for name in names
    ]
    return Grid(["Table", *measured, "Series"], rows)


def _intervals(scores: pd.DataFrame) -> Grid:
    rows = []
    for n_rows, part in scores[scores.case == "intervals"].groupby("n_rows"):
        for method in (OURS, "fisher"):
            held = mean(values(part, "intervals", method, "coverage"))
            strongest = mean(values(part, "intervals", method, "strongest_coverage"))
            width = mean(values(part, "intervals", method, "width"))
            if held and strongest and width:
                cells = [
                    _centre(held, share),
                    Cell(share(strongest.centre)),
                    _lowest(held),
                    Cell(f"{width.centre:.2f}"),
                    Cell(str(held.n_tables)),
                ]
                rows.append((f"{LABELS[method]}, {n_rows} rows", cells))
    return Grid(["Interval", "Pairs held", "Strongest tenth", "Worst table", "Mean width", "Tables"], rows)


def _bad_values(scores: pd.DataFrame) -> Grid:
    rows = []
    for method in bad_values.METHODS:
        found = [after_fault(scores, fault, method) for fault in bad_values.FAULTS]
        cells = [
            Cell(times(each.centre), f"worst {times(each.by_table.max())}") if each else _NOTHING for each in found
        ]
        if n_tables := max(each.n_tables if each else 0 for each in found):
            rows.append((LABELS[method], [*cells, Cell(str(n_tables))]))
    return Grid(["Method", *bad_values.FAULTS.values(), "Tables"], rows)


def _prediction_intervals(scores: pd.DataFrame) -> Grid:
    rows = []
    if held := mean(values(scores, "regressor", OURS, "coverage")):
        rows.append((LABELS[OURS], [_centre(held, share), _lowest(held), Cell(str(held.n_tables))]))
    return Grid(["Regressor", "Values held", "Worst table", "Tables"], rows)


def _alarm_rows(scores: pd.DataFrame, case: str, methods: Iterable[str], suffix: str = "") -> Iterator[Row]:
    for method in methods:
        if false := mean(values(scores, case, method, "false_alarms")):
            missed = mean(values(scores, case, method, "missed"))
            cells = [_centre(false, share), _centre(missed, share), _highest(false.by_table, share)]
            yield LABELS[method] + suffix, [*cells, Cell(str(false.n_tables))]


def _alarms(scores: pd.DataFrame) -> Grid:
    subset = scores[scores.table.isin(scores.table[scores.method == "elliptic"])]
    on_all = _alarm_rows(scores, "envelope", [OURS, "chi-squared"])
    on_subset = _alarm_rows(subset, "envelope", [OURS, "elliptic"], ", on the subset")
    return Grid(_ALARM_HEADINGS, [*on_all, *on_subset])


def _failures(scores: pd.DataFrame) -> Grid:
    rows = [
        (f"{LABELS[method]}: {case.replace('_', ' ')}", [Cell(str(len(part))), Cell(part.table.iloc[0])])
        for (method, case), part in scores[scores.measure == FAILED].groupby(["method", "case"])
    ]
    return Grid(["Method and trial", "Samples without an answer", "First such table"], rows)


def grids(scores: pd.DataFrame) -> dict[str, Grid]:
    """Return every table, under the name by which the page and the manual ask for it."""
    return {
        "errors": _errors(scores, "matrix", matrix.PEERS),
        "losses": _losses(scores),
        "covariance-losses": _covariance_losses(scores),
        "errors-by-size": _by_size(scores, "squared_error"),
        "losses-by-size": _by_size(scores, "loss"),
        "worst-tables": _worst_tables(scores),
        "intervals": _intervals(scores),
        "bad-values": _bad_values(scores),
        "imputer": _errors(scores, "imputer", answers.IMPUTERS),
        "regressor": _errors(scores, "regressor", answers.REGRESSORS),
        "prediction-intervals": _prediction_intervals(scores),
        "envelope": _alarms(scores),
        "spoilt-envelope": Grid(
            _ALARM_HEADINGS, list(_alarm_rows(scores, "spoilt_envelope", [OURS, *answers.ENVELOPES]))
        ),
        "failures": _failures(scores),
    }
