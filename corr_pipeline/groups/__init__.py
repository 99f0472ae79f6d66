"""Cleaning many samples of the same series together, each with the others as its prior."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from corr_pipeline.api import warn_of
from corr_pipeline.cleaned import Cleaned
from corr_pipeline.cleaning.inputs.frames import as_pandas
from corr_pipeline.cleaning.notes import Notes, cautions
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.groups.cohort import Cohort
from corr_pipeline.groups.result import CleanedGroups
from corr_pipeline.groups.steps import finish_groups, note_for_groups, start_groups
from corr_pipeline.phrases import counted, listed, quoted

__all__ = ["CleanedGroups", "clean_groups", "clean_groups_quietly"]


def clean_groups(
    tables: Any, *, by: Hashable | None = None, n_jobs: int | None = None, **options: Any
) -> CleanedGroups:
    """Clean the correlation matrices of related samples, such as subjects, countries or classes.

    Each group is cleaned with the pool of all the others as its prior, and trusts it as far as its own rows bear it
    out. Groups may differ in length, gaps and series. One that cannot be cleaned is left out with a ``DataWarning``.

    Args:
        tables: a mapping or list of T x N arrays or DataFrames, or one DataFrame.
        by: for one DataFrame, the column or index level that names each row's group.
        n_jobs: how many groups to clean at once, as in joblib. The result does not depend on it.
        options: those of ``clean``, except a prior, a forecast and the measure "polychoric".

    Examples:
        >>> import numpy as np
        >>> import corr_pipeline as cp
        >>> rng = np.random.default_rng(0)
        >>> subjects = {name: rng.standard_normal((40, 10)) for name in ("first", "second", "third")}
        >>> cp.clean_groups(subjects)["second"].correlation.shape
        (10, 10)
    """
    groups = clean_groups_quietly(tables, by=by, n_jobs=n_jobs, **options)
    warn_of(groups.notes)
    return groups


def clean_groups_quietly(
    tables: Any, *, by: Hashable | None = None, n_jobs: int | None = None, **options: Any
) -> CleanedGroups:
    """``clean_groups`` without its warnings."""
    notes = Notes()
    started, dropped, choices = start_groups(_split(tables, by, notes), options, n_jobs, notes)
    cohort = Cohort({key: group for key, (_, group) in started.items()}, choices)
    results = dict(zip(started, finish_groups(list(started.values()), cohort, n_jobs), strict=True))
    common = cohort.common()
    _describe(cohort, notes)
    notes.add(*common.notes)
    note_for_groups({key: cautions(result.notes) for key, result in results.items()}, notes)
    return CleanedGroups(results, cohort, Cleaned(common), notes.lines, dropped)


def _split(tables: Any, by: Hashable | None, notes: Notes) -> Mapping[Any, Any]:
    frame = as_pandas(tables)
    if by is None:
        if isinstance(frame, pd.api.typing.DataFrameGroupBy):
            raise CorrPipelineError("Give the DataFrame itself, with by= as the column that names the groups.")
        if isinstance(frame, pd.DataFrame | str) or not isinstance(frame, Iterable) or getattr(frame, "ndim", 0) == 2:
            raise CorrPipelineError("Give a mapping or list of tables, or one DataFrame and by= its column of groups.")
        return tables if isinstance(tables, Mapping) else dict(enumerate(tables))
    if not isinstance(frame, pd.DataFrame):
        raise CorrPipelineError("by= names a column of one DataFrame. A mapping or list of tables needs none.")
    if not isinstance(by, Hashable) or by not in [*frame.columns, *frame.index.names]:
        raise CorrPipelineError(f"by= is {by!r}, which is not one of the columns: {listed(frame.columns)}.")
    frame = frame.set_index(by, append=True) if by in frame.columns else frame
    keys = frame.index.get_level_values(by)
    if keys.hasnans:
        notes.warn(f"Left out {counted(int(keys.isna().sum()), 'row')} with no value in {quoted(by)}.")
    frame = frame.droplevel(by) if frame.index.nlevels > 1 else frame.reset_index(drop=True)
    return dict(iter(frame.groupby(keys, sort=False, observed=True)))


def _describe(cohort: Cohort, notes: Notes) -> None:
    if cohort.distances:
        notes.add(f"Beyond noise, a typical group's correlations differ from the cohort's by {cohort.spread:.2f}.")
    if cohort.odd:
        notes.warn(
            f"Unlike the other groups: {listed(cohort.odd)}. Each was cleaned as its own rows call for, and has no "
            "part in the common matrix or in the others' priors.",
            "Check for artefacts, or for series in another order.",
        )
    rows, effective = np.array([(group.n_samples, group.effective_n_samples) for group in cohort.groups.values()]).T
    unequal = rows.max() > 1.2 * rows.min()
    if np.ptp(rows) or effective.max() > 1.2 * effective.min():
        (notes.warn if unequal else notes.add)(
            f"The groups have {effective.min():,.0f} to {effective.max():,.0f} independent rows, and those with fewer "
            "are shrunk more. So t tests on the cleaned matrices find differences that are not there. To test "
            "for differences, clean each group by itself with `method='sample'`, or call "
            "CleanedGroups.compare in Python."
        )
