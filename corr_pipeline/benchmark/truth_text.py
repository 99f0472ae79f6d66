"""The findings and tables on the distance to the true matrix. Every sentence is computed from the benchmark's table."""

from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import special

from corr_pipeline.benchmark.difficult import KINDS
from corr_pipeline.benchmark.draws import CLASSICAL, MATRIX_LOSSES
from corr_pipeline.benchmark.peers import PEERS
from corr_pipeline.benchmark.scores import DIFFICULT_RIVALS, GROUPINGS, LABELS, LARGEST, LARGEST_FOR_PEERS, Benchmark
from corr_pipeline.benchmark.text import group_name, grouping_name
from corr_pipeline.phrases import counted
from corr_pipeline.reports.page import Cell, Grid

_TIE = 1.005  # a ratio that prints as 1.00 is no defeat
_SAMPLES_SHOWN = 5
_OVER_RIVALS = [f"Over {LABELS[rival]}" for rival in DIFFICULT_RIVALS]


def ratios(benchmark: Benchmark, by: str, loss: str, *, subset: bool = False, of: str = "matrix") -> pd.DataFrame:
    """Return the geometric mean of one method's loss over each method's, with a row for each group."""
    logs = benchmark.means("truth", by, f"log_{loss}", subset=subset)
    return np.exp(logs.rsub(logs[of], axis=0))


def _sizes(benchmark: Benchmark, by: str, subset: bool) -> pd.Series:
    return benchmark.select("truth", by, "log_divergence", subset=subset).groupby("group").n_rows.first()


def ratio_text(value: float) -> str:
    if not np.isfinite(value):
        return "n/a"
    return "under 0.01" if value < 0.01 else "over 100" if value > 100 else f"{value:.2f}"


def _cell(ratio: float, text: str = "", detail: str = "") -> Cell:
    return Cell(text or ratio_text(ratio), detail, "worse" if ratio > _TIE else "")


def _against_the_best(benchmark: Benchmark, subset: bool) -> str:
    """Set the pair network against the best other method in each loss, with the 95% interval of their ratio."""
    clauses = []
    for loss, label in MATRIX_LOSSES.items():
        rows = benchmark.select("truth", "all", f"log_{loss}", subset=subset)
        row = rows[rows.method == "matrix"].iloc[0]
        width = special.stdtrit(row.n_populations - 1, 0.975) * row.excess_se
        low, ratio, high = (ratio_text(np.exp(row.excess + shift)) for shift in (-width, 0, width))
        interval = f"; 95% interval {low} to {high}" if np.isfinite(width) else ""
        clauses.append(f"its {label.lower()} is {ratio} times the best one's ({LABELS[row.rival]}{interval})")
    return " and ".join(clauses)


def _samples(benchmark: Benchmark, subset: bool) -> str:
    """Say how many samples were scored, and from which sizes they were drawn: few have the experiment's own N."""
    sizes = sorted({benchmark.experiment.n_features, *benchmark.experiment.sizes})
    sizes = [size for size in sizes if size <= (LARGEST_FOR_PEERS if subset else LARGEST)] or sizes[:1]
    span = f"{sizes[0]} to {sizes[-1]}" if len(sizes) > 1 else sizes[0]
    return f"{counted(_sizes(benchmark, 'all', subset).iloc[0], 'sample')} of {span} series"


def findings(benchmark: Benchmark) -> list[str]:
    """Return the benchmark's main results, in a few sentences."""
    if not np.isfinite(ratios(benchmark, "all", "divergence").qis.iloc[0]):
        return ["The pair network's estimates are not finite, so it has no mean loss. Train it again."]

    def over_qis(method: str) -> list[str]:
        return [ratio_text(ratios(benchmark, "all", loss, of=method).qis.iloc[0]) for loss in MATRIX_LOSSES]

    cleaned = over_qis("matrix")
    kept = over_qis("keep")
    whole, subset = (_samples(benchmark, part) for part in (False, True))
    return [
        f"On {whole}, the pair network's divergence from the true matrix is {cleaned[0]} times that of "
        f"quadratic-inverse shrinkage (QIS), and its squared error {cleaned[1]} times. With the sample's eigenvectors "
        f"kept, the figures are {kept[0]} and {kept[1]}.",
        f"Against the classical methods, {_against_the_best(benchmark, False)}.",
        f"With the peers that use structure added, on {subset}, {_against_the_best(benchmark, True)}.",
    ]


def coverage(benchmark: Benchmark) -> list[str]:
    """Return a sentence on the 90% intervals, or none for a model without intervals."""
    table = benchmark.table
    rows = table[(table.cohort == "intervals") & (table.group == "0.9")].set_index("measure")
    if rows.empty:
        return []
    plain, partials = rows["mean"][["coverage_marginal", "coverage_partial"]]
    return [
        f"On {counted(rows.n_rows.iloc[0], 'table')}, its 90% intervals hold {plain:.0%} of the true correlations "
        f"and {partials:.0%} of the partial ones."
    ]


def _others(benchmark: Benchmark, *ours: str) -> dict[str, bool]:
    """Return ``ours`` and each rival that was scored, with whether that was on the subset alone."""
    scored = set(benchmark.table.method)
    return {method: method in PEERS for method in (*ours, *CLASSICAL, *PEERS) if method in scored}


def overall(benchmark: Benchmark) -> Grid:
    """Return a row for each other method, with the pair network's losses over its own and the samples that it wins."""
    rows = []
    for method, subset in _others(benchmark).items():
        size = _sizes(benchmark, "all", subset).iloc[0]
        cells = []
        for loss in MATRIX_LOSSES:
            wins = round(size * benchmark.means("truth", "all", f"wins_{loss}", subset=subset)[method].iloc[0])
            ratio = ratios(benchmark, "all", loss, subset=subset)[method].iloc[0]
            cells.append(_cell(ratio, f"{ratio_text(ratio)} ({wins:,} of {size:,})"))
        rows.append((LABELS[method], cells))
    return Grid(["Against", *(f"{label} (samples lost)" for label in MATRIX_LOSSES.values())], rows)


def grouped(benchmark: Benchmark, by: str, *, subset: bool = False) -> Grid:
    """Return the pair network's losses over each other method's, with the squared error beneath the divergence.

    Each method stands in one table alone, so that a cell is shaded exactly where ``where_others_win`` names it.
    """
    methods = [method for method, on_subset in _others(benchmark, "keep").items() if on_subset == subset]
    divergence, squared = (ratios(benchmark, by, loss, subset=subset)[methods] for loss in MATRIX_LOSSES)
    sizes = _sizes(benchmark, by, subset)
    rows = []
    for group in divergence.index:
        pairs = zip(divergence.loc[group], squared.loc[group], strict=True)
        cells = [_cell(max(a, b), ratio_text(a), ratio_text(b)) for a, b in pairs]
        rows.append((group_name(by, group), [*cells, Cell(f"{sizes[group]:,}")]))
    return Grid([grouping_name(by).title(), *(LABELS[method] for method in divergence.columns), "Samples"], rows)


def where_others_win(benchmark: Benchmark) -> dict[str, list[str]]:
    """Return, under each other method's name, a sentence for each loss that lists the groups where it is ahead."""
    found = {}
    ratios_for = cache(partial(ratios, benchmark))
    for method, subset in _others(benchmark, "keep").items():
        sentences = []
        for loss, label in MATRIX_LOSSES.items():
            places = []
            for by in ("all", *GROUPINGS["truth"]):
                column = ratios_for(by, loss, subset=subset)[method]
                if ahead := {group: ratio_text(ratio) for group, ratio in column[column > _TIE].items()}:
                    named = ", ".join(f"{group_name(by, str(group))} ({ratio})" for group, ratio in ahead.items())
                    places.append(f"overall ({ahead['all']})" if by == "all" else f"for {grouping_name(by)} {named}")
            sentences.append(f"In {label.lower()} it is ahead {'; '.join(places) or 'in no group'}.")
        found[LABELS[method]] = sentences
    return found


def _difficult_ratios(benchmark: Benchmark, by: str) -> pd.DataFrame:
    """Return the pair network's error over each rival's. An error is the geometric mean of both losses."""
    first, second = (benchmark.means("difficult", by, f"log_{loss}") for loss in MATRIX_LOSSES)
    logs = (first + second) / 2
    return np.exp(logs[list(DIFFICULT_RIVALS)].rsub(logs["matrix"], axis=0))


def worst_kind(benchmark: Benchmark) -> list[str]:
    means, single = (_difficult_ratios(benchmark, by).linear for by in ("kind", "sample"))
    if not np.isfinite(single).all():
        return []
    kind_of_worst = next(kind for kind in KINDS if str(single.idxmax()).startswith(kind))
    return [
        f"Of {len(KINDS)} difficult kinds of data, it does worst on {means.idxmax()} data, with "
        f"{ratio_text(means.max())} times the error of linear shrinkage on average.",
        f"Its worst single sample, of the {len(single)} from all those kinds, is of {kind_of_worst} data, with "
        f"{ratio_text(single.max())} times the error of linear shrinkage.",
    ]


def by_kind(benchmark: Benchmark) -> Grid:
    means = _difficult_ratios(benchmark, "kind")
    single = _difficult_ratios(benchmark, "sample")
    rows = []
    for kind in KINDS:
        alike = single[single.index.str.startswith(kind)]
        cells = [_cell(means.loc[kind, r], detail=f"at worst {ratio_text(alike[r].max())}") for r in DIFFICULT_RIVALS]
        rows.append((kind, [*cells, Cell(str(len(alike)))]))
    return Grid(["Kind", *_OVER_RIVALS, "Samples"], rows)


def worst_samples(benchmark: Benchmark) -> Grid:
    single = _difficult_ratios(benchmark, "sample")
    worst = single.loc[single.max(axis=1).sort_values(ascending=False, kind="stable").index[:_SAMPLES_SHOWN]]
    rows = [(str(name).replace("_", " "), [_cell(ratio) for ratio in row]) for name, row in worst.iterrows()]
    return Grid(["Sample: family, process, size", *_OVER_RIVALS], rows)
