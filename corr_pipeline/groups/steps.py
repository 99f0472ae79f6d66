"""The two passes over a cohort: observing every group, and then cleaning each with the others."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, cast

from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from corr_pipeline.api import check_names, estimate_table, resolve_model
from corr_pipeline.cleaned import Cleaned
from corr_pipeline.cleaning.estimation import Estimation
from corr_pipeline.cleaning.factored import Factored
from corr_pipeline.cleaning.notes import Caution, Notes
from corr_pipeline.cleaning.once import Once
from corr_pipeline.cleaning.options import Choices
from corr_pipeline.cleaning.runner import run_stages
from corr_pipeline.cleaning.stages.base import Fit
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.groups.cohort import Cohort
from corr_pipeline.groups.group import Group
from corr_pipeline.phrases import listed, quoted

_NOT_FOR_GROUPS = ("prior", "forecast", "half_life", "horizon")


def start_groups(
    tables: Mapping[Any, Any], options: dict[str, Any], n_jobs: int | None, notes: Notes
) -> tuple[dict[Any, tuple[Estimation, Group]], dict[Any, str], Choices]:
    """Observe each table. Return those that can be cleaned, the others' faults, and the choices for their pools."""
    check_names(options, without=_NOT_FOR_GROUPS)
    if options.get("measure") == "polychoric":
        raise CorrPipelineError(
            "Groups are compared by their rows, and polychoric correlations are not those of any rows. Use "
            "measure='normal_scores' (--measure normal_scores), or clean each group by itself."
        )
    Choices(n_jobs=n_jobs)  # refuses a bad number
    if not tables:
        raise CorrPipelineError("There are no groups to clean.")
    width = max(getattr(table, "shape", [0])[-1] for table in tables.values()) or None
    weights, lines = resolve_model(options.get("model"), width)  # once, so that all groups have the same model
    notes.add(*lines)

    def start(table: Any) -> tuple[Estimation, Group] | str:
        try:
            result = estimate_table(table, **{**options, "model": weights})
        except CorrPipelineError as error:
            return str(error)
        return result, Group(result)

    outcomes = dict(zip(tables, _each(start, list(tables.values()), n_jobs, "Reading groups"), strict=True))
    dropped = {key: fault for key, fault in outcomes.items() if isinstance(fault, str)}
    for key, fault in dropped.items():
        if len(dropped) == len(tables):
            raise CorrPipelineError(f"No group can be cleaned. Group {quoted(key)}: {fault}")
        notes.warn(f"Left out group {quoted(key)}: {fault}")
    choices = Choices(options.get("method", "dae"), weights, eigenvectors=options.get("eigenvectors", "auto"))
    return {key: each for key, each in outcomes.items() if not isinstance(each, str)}, dropped, choices


def finish_groups(started: Sequence[tuple[Estimation, Group]], cohort: Cohort, n_jobs: int | None) -> list[Cleaned]:
    """Clean each group with the cohort as its prior, less the group itself if it is a member."""

    def finish(each: tuple[Estimation, Group]) -> Cleaned:
        alone, group = each
        others = cohort.prior_for(group)
        if others is None or len({*map(str, others.series.names)} & {*group.names}) < 2:
            return Cleaned(alone.noting(Caution("No other group has two of its series, so it was cleaned alone.")))
        notes = Notes()
        config = replace(cohort.choices, prior=Cleaned(others)).config(alone.series, notes)
        assert alone.sample is not None
        fit = run_stages(alone.sample, cast("Fit[Factored]", alone.first), config)
        return Cleaned(replace(alone, final=Once.of(fit)).noting(*notes.lines, *fit.notes))

    return _each(finish, started, n_jobs, "Cleaning groups")


def _each(function: Callable[[Any], Any], items: Sequence[Any], n_jobs: int | None, task: str) -> list[Any]:
    """Map a function in threads, which share the cohort, with a progress bar once that takes long on a terminal."""
    with nullcontext() if n_jobs in (None, 1) else threadpool_limits(1):
        done = Parallel(n_jobs, require="sharedmem", return_as="generator")(map(delayed(function), items))
        return list(tqdm(done, task, len(items), leave=False, delay=1, disable=None if sys.stderr else True))


def note_for_groups(lines: Mapping[Any, Iterable[str]], notes: Notes) -> None:
    """Repeat some notes of each group, each note once, with the groups that gave it."""
    found: dict[str, list[Any]] = {}
    for key, own in lines.items():
        for line in own:
            found.setdefault(line, []).append(key)
    for line, keys in found.items():
        text = f"{'Groups' if keys[1:] else 'Group'} {listed(keys, 4)}: {line}"
        notes.add(Caution(text, line.remedy) if isinstance(line, Caution) else text)
