"""Setting groups side by side on all of their series."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from corr_pipeline.cleaning.inputs.checks import Columns
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array
from corr_pipeline.groups.group import Group
from corr_pipeline.limits import check_matrix_size
from corr_pipeline.phrases import quoted

_LEFT_OUT = "in too few groups"


@dataclass(frozen=True, eq=False)
class Layout:
    """The N series that any group of a cohort has.

    Attributes:
        names: their labels, or their positions if the tables have no labels.
        width: the number of columns of tables without labels, or else None.
    """

    names: pd.Index
    width: int | None

    @classmethod
    def of(cls, groups: Mapping[Hashable, Group]) -> Self:
        widths = {key: _width(group.columns) for key, group in groups.items()}
        first = next(iter(widths))
        for key, width in widths.items():
            if width != widths[first]:
                raise CorrPipelineError(
                    f"The series of groups {quoted(first)} and {quoted(key)} cannot be matched. Give arrays that all "
                    "have the same columns, or DataFrames, which are matched by label."
                )
        labels = {str(label): label for group in groups.values() for label in group.columns.names}
        check_matrix_size(len(labels))
        names = list(labels.values()) if widths[first] is None else sorted(labels.values())
        return cls(pd.Index(names), widths[first])

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def _places(self) -> dict[str, int]:
        return {str(label): position for position, label in enumerate(self.names)}

    def positions(self, group: Group) -> np.ndarray:
        """Return where a group's series are among the cohort's, or −1 for one that only a newcomer has."""
        return np.array([self._places.get(name, -1) for name in group.names])

    def has(self, group: Group) -> np.ndarray:
        """Mark the cohort's series that a group has."""
        return np.isin(np.arange(len(self)), self.positions(group))

    def placed(self, group: Group, values: Array | float, fill: float = 0.0) -> Array:
        """Return N x N values, not to be changed, that are a group's on its own series and ``fill`` elsewhere."""
        size = len(self)
        own = self.positions(group)
        if np.array_equal(own, np.arange(size)):
            return np.broadcast_to(values, (size, size))
        whole = np.full((size + 1, size + 1), fill)  # a newcomer's other series land in the last row and column
        whole[np.ix_(own, own)] = values
        return whole[:size, :size]

    def columns(self, kept: np.ndarray) -> Columns:
        """Describe some of the series as those of a result."""
        if self.width is None:
            return Columns(self.names[kept], kept, dict.fromkeys(self.names.delete(kept), _LEFT_OUT))
        in_input = self.names.to_numpy()[kept]
        lost = np.setdiff1d(np.arange(self.width), in_input).tolist()
        return Columns(None, in_input, dict.fromkeys(lost, _LEFT_OUT))


def _width(columns: Columns) -> int | None:
    return len(columns.kept) + len(columns.dropped) if columns.labels is None else None
