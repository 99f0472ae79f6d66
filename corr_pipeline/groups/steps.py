"""The two passes over a cohort: observing every group, and then cleaning each with the others.

A task of either pass takes and gives plain values, so that it can run on another machine.
"""

import sys
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar, cast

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
from corr_pipeline.groups.cohort import Cohort, Pool
from corr_pipeline.groups.drift import allow_for_drift
from corr_pipeline.groups.group import Group
from corr_pipeline.groups.inputs import GroupInput
from corr_pipeline.groups.size import check_cohort_size, widest
from corr_pipeline.parallel import check_n_jobs, map_in_order
from corr_pipeline.phrases import listed, quoted

Item = TypeVar("Item")
Result = TypeVar("Result")

_NOT_FOR_GROUPS = ("prior", "forecast", "half_life", "horizon")


class ObservedGroups(NamedTuple):
    """What the first pass found.

    Attributes:
        estimations: each usable group's first estimate, with its rows.
        groups: what a cohort keeps of each.
        dropped: the fault of each other group.
        choices: how to clean the groups and their pools.
    """

    estimations: dict[Hashable, Estimation]
    groups: dict[Hashable, Group]
    dropped: dict[Hashable, str]
    choices: Choices


def observe_groups(
    inputs: Mapping[Hashable, GroupInput], options: dict[str, Any], n_jobs: int | None, notes: Notes
) -> ObservedGroups:
    """Observe each group with these options of ``clean``. One that cannot be cleaned is left out with a warning."""
    _check_options(options, n_jobs)
    tables = [each.table for each in inputs.values()]
    check_cohort_size(tables)
    weights, lines = resolve_model(options.get("model"), widest(tables) or None)  # once: all groups have the same model
    notes.add(*lines)
    choices = Choices(options.get("method", "dae"), weights, eigenvectors=options.get("eigenvectors", "auto"))

    task = partial(_observe, options | {"model": weights})
    outcomes = _each(task, inputs.values(), len(inputs), n_jobs, "Reading groups")
    observed = ObservedGroups({}, {}, {}, choices)
    for key, outcome in zip(inputs, outcomes, strict=True):
        if isinstance(outcome, str):
            observed.dropped[key] = outcome
            notes.warn(f"Left out group {quoted(key)}: {outcome}")
        else:
            observed.estimations[key], observed.groups[key] = outcome
    if not observed.groups:
        key, fault = next(iter(observed.dropped.items()))
        raise CorrPipelineError(f"No group can be cleaned. Group {quoted(key)}: {fault}")
    return observed


def _check_options(options: dict[str, Any], n_jobs: int | None) -> None:
    check_names(options, without=_NOT_FOR_GROUPS)
    check_n_jobs(n_jobs)
    choices = Choices(**{name: value for name, value in options.items() if name != "model"})
    if choices.measure == "polychoric":
        raise CorrPipelineError(
            "Groups are compared by their rows, and polychoric correlations are not those of any rows. Use "
            "`measure='normal_scores'`, or clean each group by itself."
        )


def _observe(options: dict[str, Any], given: GroupInput) -> tuple[Estimation, Group] | str:
    """Return a group's first estimate and its evidence, or else why it cannot be cleaned."""
    try:
        alone = estimate_table(given.table, confounds=given.confounds, sample_weight=given.sample_weight, **options)
    except CorrPipelineError as error:
        return str(error)
    # The second pass runs the later stages. As waiting work, they would bring a copy of the networks for each group.
    return replace(alone, final=Once.of(alone.first)), Group.of(alone)


def finish_groups(observed: ObservedGroups, cohort: Cohort, n_jobs: int | None) -> dict[Hashable, Cleaned]:
    """Clean each group with the cohort as its prior, less the group itself if it is a member."""
    items = ((observed.estimations[key], cohort.pool_for(group)) for key, group in observed.groups.items())
    finished = _each(partial(_finish, cohort.choices), items, len(observed.groups), n_jobs, "Cleaning groups")
    return dict(zip(observed.groups, map(Cleaned, finished), strict=True))


def _finish(choices: Choices, item: tuple[Estimation, Pool | None]) -> Estimation:
    """Return an estimation and not a ``Cleaned``, which would leave its rows and its intervals with the worker."""
    alone, pool = item
    notes = Notes()
    if pool is None:
        notes.warn("No other group has two of its series, so it was cleaned alone.")
    else:
        choices = replace(choices, prior=Cleaned(pool.cleaned()))
    config = choices.config(alone.series, notes)
    assert alone.sample is not None
    fit = run_stages(alone.sample, cast("Fit[Factored]", alone.first), config)
    if config.prior is not None:
        fit = allow_for_drift(alone.sample, fit, config.prior)
    return replace(alone, final=Once.of(fit)).noting(*notes.lines, *fit.notes)


def _each(
    function: Callable[[Item], Result], items: Iterable[Item], count: int, n_jobs: int | None, title: str
) -> list[Result]:
    """Map a function over some items, with a progress bar once that takes long on a terminal."""
    results = map_in_order(function, items, n_jobs, prefer="threads")
    return list(tqdm(results, title, count, leave=False, delay=1, disable=None if sys.stderr else True))


def note_for_groups(lines: Mapping[Any, Iterable[str]], notes: Notes) -> None:
    """Repeat some notes of each group, each note once, with the groups that gave it."""
    keys_of_line: dict[str, list[Hashable]] = defaultdict(list)
    for key, own in lines.items():
        for line in own:
            keys_of_line[line].append(key)
    for line, keys in keys_of_line.items():
        text = f"{'Groups' if len(keys) > 1 else 'Group'} {listed(keys, 4)}: {line}"
        notes.add(Caution(text, line.remedy) if isinstance(line, Caution) else text)
