"""``clean_groups``, and its notes on the cohort."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from corr_pipeline.api import warn_of
from corr_pipeline.cleaned import Cleaned
from corr_pipeline.cleaning.notes import Notes, cautions
from corr_pipeline.groups.cohort import Cohort
from corr_pipeline.groups.inputs import group_inputs
from corr_pipeline.groups.result import CleanedGroups
from corr_pipeline.groups.steps import finish_groups, note_for_groups, observe_groups
from corr_pipeline.phrases import counted, listed

_UNEQUAL = 1.2  # the longest group over the shortest, from which on their shrinkage differs enough to mislead a test


def clean_groups(
    tables: Any,
    *,
    by: Hashable | None = None,
    confounds: Any = None,
    sample_weight: Any = None,
    n_jobs: int | None = None,
    **options: Any,
) -> CleanedGroups:
    """Clean the correlation matrices of related samples, such as subjects, countries or classes.

    Each group is cleaned with the pool of all the others as its prior. It trusts that pool as far as its own rows bear
    it out when they are left out in turn, after Hoffbeck and Landgrebe (1996). Groups may differ in length, gaps and
    series. One that cannot be cleaned is left out with a ``DataWarning``.

    Args:
        tables: a mapping or list of T x N arrays or DataFrames, or one DataFrame.
        by: for one DataFrame, the column or index level that names each row's group.
        confounds: what to regress out of each group, as in ``clean``. Give a mapping or list with an entry for each
            group, which may be None. One table will do if it stacks the rows of all groups, or if all groups share it.
        sample_weight: how much each row counts within its group, in the same forms.
        n_jobs: how many groups to clean at once, under any joblib backend. The result does not depend on it.
        options: the other options of ``clean``, such as ``row_order``, ``variances`` and ``robust``. A prior, a
            forecast and the measure "polychoric" are not taken.

    Returns:
        A mapping from each group's key to its ``Cleaned``, with the cohort's ``common`` matrix and a ``summary``.

    Raises:
        CorrPipelineError: if no group can be cleaned, or if the groups' series cannot be matched.

    Examples:
        >>> import numpy as np
        >>> import corr_pipeline as cp
        >>> rng = np.random.default_rng(0)
        >>> motion = {name: rng.standard_normal((40, 1)) for name in ("first", "second", "third")}
        >>> subjects = {name: rng.standard_normal((40, 10)) + each for name, each in motion.items()}
        >>> cp.clean_groups(subjects, confounds=motion)["second"].correlation.shape
        (10, 10)
    """
    groups = clean_groups_quietly(
        tables, by=by, confounds=confounds, sample_weight=sample_weight, n_jobs=n_jobs, **options
    )
    warn_of(groups.notes)
    return groups


def clean_groups_quietly(
    tables: Any,
    *,
    by: Hashable | None = None,
    confounds: Any = None,
    sample_weight: Any = None,
    n_jobs: int | None = None,
    **options: Any,
) -> CleanedGroups:
    """``clean_groups`` without its warnings."""
    notes = Notes()
    inputs = group_inputs(tables, by, confounds, sample_weight, notes)
    observed = observe_groups(inputs, options, n_jobs, notes)
    cohort = Cohort.of(observed.groups, observed.choices)
    results = finish_groups(observed, cohort, n_jobs)
    common = cohort.common()
    _note_distances(cohort, notes)
    _note_lengths(cohort, notes)
    if options.get("robust"):
        _note_outliers(results, notes)
    notes.add(*common.notes)
    note_for_groups({key: cautions(result.notes) for key, result in results.items()}, notes)
    return CleanedGroups(results, cohort, Cleaned(common), tuple(notes.lines), observed.dropped)


def _note_distances(cohort: Cohort, notes: Notes) -> None:
    distances, spread, odd = cohort.dispersion
    if distances:
        notes.add(f"Beyond noise, a typical group's correlations differ from the cohort's by {spread:.2f}.")
    if odd:
        notes.warn(
            f"Unlike the other groups: {listed(odd)}. Each was cleaned as its own rows call for, and has no "
            "part in the common matrix or in the others' priors.",
            "Check for artefacts, or for series in another order.",
        )


def _note_outliers(results: dict[Hashable, Cleaned], notes: Notes) -> None:
    if counts := {key: count for key, result in results.items() if (count := len(result.outliers))}:
        total = counted(sum(counts.values()), "outlier")
        notes.add(f"Set aside {total} in {counted(len(counts), 'group')}: {listed(counts)}. `outliers` lists them.")


def _note_lengths(cohort: Cohort, notes: Notes) -> None:
    rows = np.array([group.n_samples for group in cohort.groups.values()])
    independent = np.array([group.effective_n_samples for group in cohort.groups.values()])
    text = (
        f"The groups have {independent.min():,.0f} to {independent.max():,.0f} independent rows, and those with fewer "
        "are shrunk more. So t tests on the cleaned matrices find differences that are not there. To test "
        "for differences, clean each group by itself with `method='sample'`, or call "
        "CleanedGroups.compare in Python."
    )
    if rows.max() > _UNEQUAL * rows.min():
        notes.warn(text)
    elif rows.max() > rows.min() or independent.max() > _UNEQUAL * independent.min():
        notes.add(text)
