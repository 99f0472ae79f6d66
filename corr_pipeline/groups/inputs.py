"""From what a caller gave to each group's own table, confounds and weights."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from corr_pipeline.cleaning.inputs.covariates import beside_rows
from corr_pipeline.cleaning.inputs.frames import as_pandas
from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.phrases import counted, listed, quoted


class GroupInput(NamedTuple):
    """The arguments of ``clean`` that differ from group to group, in any form that it takes."""

    table: Any
    confounds: Any = None
    sample_weight: Any = None


class Stack(NamedTuple):
    """The groups' tables, and where their rows stand in one table of them all.

    Attributes:
        tables: each group's.
        rows: the positions of each group's rows in the whole.
        index: the labels of the whole's rows, which are numbers where a table has none.
    """

    tables: dict[Hashable, Any]
    rows: dict[Hashable, np.ndarray]
    index: pd.Index


def group_inputs(
    tables: Any, by: Hashable | None, confounds: Any, sample_weight: Any, notes: Notes
) -> dict[Hashable, GroupInput]:
    """Return the input of each group, from the arguments of ``clean_groups``."""
    stack = _stacked(tables) if by is None else split_by(as_pandas(tables), by, notes)
    if not stack.tables:
        raise CorrPipelineError("There are no groups to clean.")
    own_confounds = _for_each_group(confounds, "`confounds`", stack, notes)
    own_weights = _for_each_group(sample_weight, "`sample_weight`", stack, notes)
    return {key: GroupInput(table, own_confounds[key], own_weights[key]) for key, table in stack.tables.items()}


def _stacked(tables: Any) -> Stack:
    given = as_pandas(tables)
    if isinstance(given, pd.api.typing.DataFrameGroupBy):
        raise CorrPipelineError("Give the DataFrame itself, with `by` as the column that names the groups.")
    if isinstance(given, str) or not isinstance(given, Iterable) or getattr(given, "ndim", 0) == 2:
        raise CorrPipelineError("Give a mapping or list of tables, or one DataFrame with `by` as its column of groups.")
    keyed: dict[Hashable, Any] = dict(tables) if isinstance(tables, Mapping) else dict(enumerate(tables))
    rows = {}
    indexes = []
    start = 0
    for key, table in keyed.items():
        index = table.index if _has_labels(table) else pd.RangeIndex(_length(table))
        rows[key] = start + np.arange(len(index))
        indexes.append(index)
        start += len(index)
    return Stack(keyed, rows, indexes[0].append(indexes[1:]) if indexes else pd.RangeIndex(0))


def split_by(frame: Any, by: Hashable, notes: Notes) -> Stack:
    """Split a DataFrame by a column or a level of its index. The groups come in the order of their first rows."""
    if not isinstance(frame, pd.DataFrame):
        raise CorrPipelineError("`by` names a column of one DataFrame. A mapping or list of tables needs none.")
    if not isinstance(by, Hashable) or by not in [*frame.columns, *frame.index.names]:
        raise CorrPipelineError(f"`by` is {by!r}, which is not one of the columns: {listed(frame.columns)}.")
    index = frame.index
    if by in frame.columns:
        frame = frame.set_index(by, append=True)
    keys = frame.index.get_level_values(by)
    if keys.hasnans:
        notes.warn(f"Left out {counted(int(keys.isna().sum()), 'row')} with no value in {quoted(by)}.")
    frame = frame.droplevel(by) if frame.index.nlevels > 1 else frame.reset_index(drop=True)
    positions = pd.Series(np.arange(len(frame))).groupby(keys, sort=False, observed=True)
    rows: dict[Hashable, np.ndarray] = {key: own.to_numpy() for key, own in positions}
    return Stack({key: frame.iloc[own] for key, own in rows.items()}, rows, index)


def _for_each_group(given: Any, name: str, stack: Stack, notes: Notes) -> dict[Hashable, Any]:
    """Return each group's part of some confounds or weights, which the parameter ``name`` gave."""
    if isinstance(given, Mapping) and any(key in given for key in stack.tables):
        return _by_key(given, name, stack)
    if isinstance(given, Mapping):
        _check_columns(given, name, stack)
    if has_entry_for_each(given, stack.tables.values()):
        if len(given) != len(stack.tables):
            raise CorrPipelineError(f"{name} has {len(given):,} entries, for {counted(len(stack.tables), 'group')}.")
        return _by_key(dict(zip(stack.tables, given, strict=True)), name, stack)
    if given is not None and _length(given) == len(stack.index):
        return _unstacked(given, name, stack, notes)
    longest = max(map(len, stack.rows.values()))
    if _is_numbered(given) and not stack.index.is_unique and len(given) > longest:
        raise CorrPipelineError(  # matching by label would give the first group's rows to every group
            f"{name} has {len(given):,} rows, and the groups have {len(stack.index):,} in all. Give a mapping or list "
            "with an entry for each group."
        )
    return dict.fromkeys(stack.tables, given)


def has_entry_for_each(given: Any, tables: Iterable[Any]) -> bool:
    """Tell a list of tables or columns, meant one for each group, from a list of rows."""
    if not isinstance(given, list | tuple | np.ndarray) or not _length(given):
        return False
    if any(np.isscalar(entry) for entry in given):
        return False
    if any(_has_labels(entry) or getattr(entry, "ndim", 0) == 2 for entry in given):
        return True
    lengths = [_length(table) for table in tables]
    fits = (entry is None or _length(entry) == length for entry, length in zip(given, lengths, strict=True))
    return len(given) == len(lengths) and any(fits)


def _by_key(given: Mapping[Hashable, Any], name: str, stack: Stack) -> dict[Hashable, Any]:
    if absent := [key for key in stack.tables if key not in given]:
        raise CorrPipelineError(f"{name} has no entry for the groups {listed(absent)}. Give None for one without any.")
    if constant := [key for key in stack.tables if np.isscalar(given[key])]:
        raise CorrPipelineError(f"{name} needs a value for each row, and has just one for {listed(constant)}.")
    return {key: given[key] for key in stack.tables}


def _check_columns(given: Mapping[Hashable, Any], name: str, stack: Stack) -> None:
    """Refuse a mapping that has none of the groups' keys, unless it is one table with these columns."""
    looks_like_keys = {*map(str, given)} & {*map(str, stack.tables)}
    if looks_like_keys or any(getattr(column, "ndim", 1) != 1 for column in given.values()):
        raise CorrPipelineError(
            f"{name} has the keys {list(given)[:3]}, and the groups have keys such as {list(stack.tables)[:3]}."
        )


def _unstacked(given: Any, name: str, stack: Stack, notes: Notes) -> dict[Hashable, Any]:
    """Split a table of all the groups' rows. It goes by position where labels cannot tell the groups apart."""
    by_position = _is_numbered(given) and not stack.index.is_unique
    whole = beside_rows(given, name, len(stack.index), None if by_position else stack.index, notes)
    parts = {key: whole.iloc[rows] for key, rows in stack.rows.items()}
    for key, table in stack.tables.items():
        parts[key].index = table.index if _has_labels(table) else pd.RangeIndex(len(parts[key]))
    return parts


def _has_labels(table: Any) -> bool:
    return isinstance(table, pd.DataFrame | pd.Series)


def _is_numbered(table: Any) -> bool:
    """Tell whether a table has only the labels that pandas gives by default."""
    return _has_labels(table) and table.index.equals(pd.RangeIndex(len(table)))


def _length(table: Any) -> int:
    """Return the number of rows, or zero for what is no table. ``clean`` will refuse that in its own words."""
    if isinstance(table, Mapping):  # of columns
        return max(map(_length, table.values()), default=0)
    if hasattr(table, "shape"):
        return table.shape[0] if table.shape else 0
    return len(table) if isinstance(table, list | tuple) else 0
