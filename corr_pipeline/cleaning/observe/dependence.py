"""How many independent rows a table is worth, from their order and their repeats, and the notes that say why."""

from typing import NamedTuple

import numpy as np

from corr_pipeline.cleaning.decomposition import standardise
from corr_pipeline.cleaning.notes import Names, Notes, name, names
from corr_pipeline.cleaning.observe.cycles import Cycle
from corr_pipeline.cleaning.observe.order import Order, read_order
from corr_pipeline.cleaning.observe.repeats import Repeats, find_repeats
from corr_pipeline.cleaning.options import Choices
from corr_pipeline.estimators.base import Array, Dependence
from corr_pipeline.recipe import Recipe

_OVERRIDE = "`effective_n_samples` overrides this."
_STRONG_CYCLES = 0.25  # of the variance; weaker cycles get a note and no warning


class Source(NamedTuple):
    """What is known of a table beside the values whose dependence is sought.

    Attributes:
        row_names, series_names: the labels by which the user knows them, or None for their positions.
        given: the values before confounds were regressed out, which would hide near copies.
        weighted: whether the rows have weights, so that their number is not all that decides their worth.
    """

    row_names: Names = None
    series_names: Names = None
    given: Array | None = None
    weighted: bool = False


UNKNOWN = Source()


def find_dependence(
    values: Array, recipe: Recipe, choices: Choices, notes: Notes, rows: Array | None = None, source: Source = UNKNOWN
) -> Dependence:
    """Return what the caller said of the dependence in T x N values, or else what they show.

    ``rows`` are the same values standardised, if the caller has them.
    """
    n_samples = len(values)
    if stated := choices.stated_dependence(n_samples, notes):
        return stated
    if rows is None:
        gaps = np.isnan(values)
        rows = standardise(np.where(gaps, np.nanmean(values, axis=0), values) if gaps.any() else values)[0]
    order = read_order(rows, choices.row_order, recipe.memory)
    total = None if source.weighted or choices.forecast else n_samples
    # A forecast's rows are days, each of which happened once.
    seeks_repeats = recipe.memory.method != "off" and not choices.forecast
    repeats = find_repeats(values if source.given is None else source.given, rows) if seeks_repeats else None
    if repeats and repeats.resampled:
        _note_resampling(repeats, n_samples, source, notes)
    elif repeats and not _are_held(repeats, order.dependence, n_samples):
        # A stack of tables has a period, which is no cycle of the series.
        dependence = Dependence(max(repeats.inflation, order.dependence.inflation))
        notes.warn(
            f"{_repeating(repeats, n_samples, source)}, as in stacked imputations or an oversampled table. Copies were "
            f"counted once: {_worth(dependence, total)}.",
            f"If each copy is an observation of its own, pass `effective_n_samples={n_samples}`.",
        )
        return dependence
    _note_count(order.dependence, total, notes)
    _note_trends(order, rows.shape[1], source, notes)
    _note_cycles(order.cycles, notes)
    return order.dependence


def _are_held(repeats: Repeats, dependence: Dependence, n_samples: int) -> bool:
    """Tell whether the copies are a time series' values held until the next measurement, which its memory counts."""
    is_counted = dependence.order == "serial" and n_samples / dependence.inflation < 1.1 * repeats.n_distinct
    return is_counted and repeats.example[1] - repeats.example[0] == 1


def _worth(dependence: Dependence, total: int | None) -> str:
    if total is None:
        return f"each row counts as {1 / dependence.inflation:.2g} of an independent one"
    return f"the {total:,} rows are worth about {total / dependence.inflation:,.0f} independent ones"


def _repeating(repeats: Repeats, n_samples: int, source: Source) -> str:
    first, second = (name(source.row_names, position) for position in repeats.example)
    example = f"those labelled {first}" if first == second else f"{first} and {second}"
    return f"Rows repeat each other, such as {example}. Only about {repeats.n_distinct:,} of {n_samples:,} are distinct"


def _note_resampling(repeats: Repeats, n_samples: int, source: Source, notes: Notes) -> None:
    notes.warn(
        f"{_repeating(repeats, n_samples, source)}, as when rows are drawn with replacement. Each draw was counted.",
        "That is right for a bootstrap. If the table was oversampled, drop the copies, or pass "
        f"`effective_n_samples={max(round(n_samples / repeats.inflation), 3)}`.",
    )


def _note_count(dependence: Dependence, total: int | None, notes: Notes) -> None:
    if dependence.order == "serial":
        notes.add(
            "The rows depend on each other, as in slow, filtered or overlapping series: "
            f"{_worth(dependence, total)}. {_OVERRIDE}"
        )
    elif dependence.order == "grouped":
        count = "The rows were counted as independent"
        if dependence.inflation > 1:
            count = f"Beyond it, the rows depend on each other: {_worth(dependence, total)}"
        notes.add(
            "The rows have a pattern, as if sorted by group or changing over time. It was taken for part of the "
            f"population. {count}. For the correlations of later rows, pass `row_order='time'`."
        )


def _note_trends(order: Order, n_features: int, source: Source, notes: Notes) -> None:
    if not order.trending:
        return
    text = (
        f"{len(order.trending):,} of the {n_features:,} series trend or wander from the first row to the last: "
        f"{names(source.series_names, order.trending, 5)}."
    )
    cause = "If the rows are in time order, such series correlate even when they are unrelated."
    remedy = "To see what moves together, clean the changes from row to row, or give the time in `confounds`."
    if 2 * len(order.trending) > n_features:
        notes.warn(f"{text} {cause}", remedy)
    else:
        notes.add(f"{text} {cause} {remedy}")


def _note_cycles(cycles: tuple[Cycle, ...], notes: Notes) -> None:
    if not cycles:
        return
    share = sum(cycle.share for cycle in cycles)
    period = _fundamental(cycles)
    text = (
        f"The series follow a cycle of about {period:,.{int(period < 100)}f} rows, such as the seasons. Cycles hold "
        f"{share:.0%} of their variance, and link all series that follow them."
    ).replace(".0 rows", " rows")
    remedy = (
        "To see what else moves together, give each row's place in the cycle, such as its month, as a category in "
        "`confounds`, or clean the changes over one whole cycle."
    )
    if share >= _STRONG_CYCLES:
        notes.warn(text, remedy)
    else:
        notes.add(f"{text} {remedy}")


def _fundamental(cycles: tuple[Cycle, ...]) -> float:
    """Return the longest period of which the strongest cycle is a harmonic, as half a year is of the year."""
    strongest = max(cycles, key=lambda cycle: cycle.share).period
    multiples = np.array([cycle.period for cycle in cycles]) / strongest
    return strongest * float(np.round(multiples[np.abs(multiples / np.maximum(multiples.round(), 1) - 1) < 0.02].max()))
