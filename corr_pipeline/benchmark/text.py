"""The tables and findings on the eigenvalues. Every sentence is computed from the benchmark's table."""

from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from corr_pipeline.benchmark.losses import LOSSES
from corr_pipeline.benchmark.scores import EIGENVALUE_KINDS, LABELS, Benchmark
from corr_pipeline.reports.page import Cell, Grid
from corr_pipeline.simulation.families import FAMILIES

_SYMBOLS = {"n_samples": "T", "q": "N / T", "n_features": "N"}
_COHORTS = {"paper": "the paper's setting", "wide": "the wide cohort"}
_ONE_SIDED = 0.975


def grouping_name(by: str) -> str:
    return _SYMBOLS.get(by, by)


def overall(benchmark: Benchmark, cohort: str, *, subset: bool = False) -> Grid:
    """A row for each loss and a column for each method."""
    parts = {label: benchmark.select(cohort, "all", measure, subset=subset) for measure, label in LOSSES.items()}
    return _grid("Loss", parts)


def grouped(benchmark: Benchmark, cohort: str, by: str, measure: str, *, subset: bool = False) -> Grid:
    """One loss, with a row for each group and a column for each method."""
    rows = benchmark.select(cohort, by, measure, subset=subset)
    parts = {group_name(by, group): part for group, part in rows.groupby("group", sort=False)}
    return _grid(grouping_name(by).title(), parts)


def coverage(benchmark: Benchmark, cohort: str, by: str) -> Grid:
    """The share of the true eigenvalues inside the universal network's band, with a column for each group."""
    rows = pd.concat([benchmark.select(cohort, grouping, "coverage") for grouping in ("all", by)])
    cells = [Cell(f"{row.mean:.0%}", "" if np.isnan(row.se) else f"± {row.se:.0%}") for row in rows.itertuples()]
    headings = [grouping_name(by).title(), *(group_name(by, group) for group in rows.group)]
    return Grid(headings, [("Inside the band", cells)])


def against_rie(benchmark: Benchmark) -> list[str]:
    """The paper's claim, for each network that has a mean loss."""
    means = benchmark.means("paper", "all", "spectrum_mse").iloc[0]
    by_t = benchmark.means("paper", "n_samples", "spectrum_mse")
    findings = []
    for kind in (kind for kind in EIGENVALUE_KINDS if np.isfinite(means.get(kind, np.nan))):
        behind = flagged_runs(by_t.index, ~(by_t[kind] < by_t.rie))
        findings.append(
            f"{LABELS[kind]}: {means[kind] / means.rie:.3f} of the RIE's spectrum MSE overall, "
            + (f"and at or above it at {behind}." if behind else "and below it at every T.")
        )
    return findings


def near_and_far(benchmark: Benchmark) -> Grid:
    """Mean spectrum MSE at the two values of T in the paper's figures 3 and 4."""
    rows = benchmark.select("paper", "n_samples", "spectrum_mse")
    rows = rows[rows.method.isin([*EIGENVALUE_KINDS, "sample", "rie"])]
    wanted = [str(example.n_samples) for example in benchmark.examples["near_and_far"]]
    return _grid("T", {t: rows[rows.group == t] for t in wanted})


def where_it_loses(benchmark: Benchmark, kind: str) -> list[str]:
    """For each cohort and loss, the groups in which a baseline has a lower mean than this network."""
    table = benchmark.table
    rows = table[(table.method == kind) & table.measure.isin(list(LOSSES))]
    if not np.isfinite(rows["mean"]).all():
        return ["Some of its estimates are not finite, so it has no mean loss. Train it again."]
    critical = special.stdtrit(rows.n_populations - 1, _ONE_SIDED)
    rows = rows.assign(lost=rows.excess > 0, clear=rows.excess > critical * rows.excess_se)
    findings = []
    for (cohort, measure), part in rows.groupby(["cohort", "measure"], sort=False):
        whole = part[~part.subset]
        subset = part[part.subset]
        verdict = f"loses {_places(whole)}." if whole.lost.any() else "loses no group of the full set."
        # The subset adds the baselines that need observations, but its small groups are often lost by chance.
        subset = subset.assign(lost=subset.clear | (subset.lost & (subset.by == "all")))
        if subset.lost.any() and not whole.lost[whole.by == "all"].any():
            verdict += f" On the subset with observations it loses {_places(subset)}."
        findings.append(f"{LOSSES[measure]} in {_COHORTS[cohort]}: {verdict}")
    return findings


def _places(rows: pd.DataFrame) -> str:
    places = []
    for by, groups in rows.groupby("by", sort=False):
        lost = groups[groups.lost]
        if lost.empty:
            continue
        worst = _margin(max(lost.itertuples(), key=lambda row: row.excess / row.mean))
        if by == "all":
            places.append(f"overall ({worst})")
        elif by == "n_samples":
            places.append(f"at {flagged_runs(groups.group, groups.lost)} (at worst {worst})")
        elif len(lost) == len(groups) > 1:
            places.append(f"for every {grouping_name(by)} (at worst {worst})")
        else:
            named = (f"{group_name(by, row.group)} ({_margin(row)})" for row in lost.itertuples())
            places.append(f"for {grouping_name(by)} {', '.join(named)}")
    return "; ".join(places)


def _margin(row: Any) -> str:
    size = f"{row.mean / row.rival_mean:.2f} ×" if row.mean < 100 * row.rival_mean else "over 100 ×"
    return f"{size} {LABELS[row.rival]}" + ("" if row.clear else ", within noise")


def flagged_runs(n_samples: Any, flags: pd.Series) -> str:
    """The flagged values of T, with neighbours joined into ranges."""
    if flags.all():
        return "every T"
    pairs = groupby(zip(n_samples, flags, strict=True), key=lambda pair: pair[1])
    runs = [[t for t, _ in run] for flagged, run in pairs if flagged]
    return "T = " + ", ".join(run[0] if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs) if runs else ""


def group_name(by: str, group: str) -> str:
    """Return a group's name for a page, with a dagger if it is a family that is held out of training."""
    held_out = by == "family" and group in FAMILIES and FAMILIES[group].held_out
    return group.replace("_", " ") + ("\N{NO-BREAK SPACE}†" if held_out else "")


def _cell(mean: float, error: float, mark: str) -> Cell:
    """Three significant digits of the mean, and its standard error to the same place."""
    if not np.isfinite(mean):
        return Cell("n/a")
    places = int(np.clip(2 - np.floor(np.log10(max(mean, 1e-9))), 0, 6))
    return Cell(f"{mean:,.{places}f}", "" if np.isnan(error) else f"± {error:,.{places}f}", mark)


def _grid(heading: str, parts: dict[str, pd.DataFrame]) -> Grid:
    rows = []
    for label, part in parts.items():
        least = part["mean"].min()
        cells = [_cell(row.mean, row.se, "better" if row.mean == least else "") for row in part.itertuples()]
        rows.append((label, [*cells, Cell(f"{part.n_populations.iloc[0]:,}")]))
    return Grid([heading, *(LABELS[method] for method in next(iter(parts.values())).method), "Populations"], rows)
