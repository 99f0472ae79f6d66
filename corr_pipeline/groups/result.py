"""What ``clean_groups`` gives back."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from corr_pipeline.cleaned import Cleaned
from corr_pipeline.errors import CorrPipelineError, check_number
from corr_pipeline.groups.cohort import Cohort
from corr_pipeline.groups.differences import differences
from corr_pipeline.phrases import counted, listed

PICKLE_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class CleanedGroups(Mapping[Any, Cleaned]):
    """A read-only mapping from each group's key to its ``Cleaned``.

    Attributes:
        common: the cohort's matrix, as a ``Cleaned``. Its scale is the geometric mean of the groups'.
        notes: what was found or assumed about the cohort, and the warnings of its groups.
        dropped: the reason for each group that could not be cleaned.
    """

    _results: dict[Any, Cleaned]
    _cohort: Cohort
    common: Cleaned
    notes: list[str]
    dropped: dict[Any, str]
    _version: int = PICKLE_VERSION

    def __getitem__(self, key: Any) -> Cleaned:
        return self._results[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        size = f"{counted(len(self), 'group')}, {len(self._cohort.names)} series"
        return f"CleanedGroups({size}, {len(self.notes)} notes)"

    @property
    def spread(self) -> float:
        """How far a typical group's true correlations lie from the cohort's, as a root mean square."""
        return self._cohort.spread

    @property
    def odd(self) -> list[Any]:
        """The groups that are far from all the others. They have no part in ``common``, or in the others' priors."""
        return list(self._cohort.odd)

    @property
    def summary(self) -> pd.DataFrame:
        """A row for each group: its size, its prior's share, and its ``distance`` from the others, as in ``spread``."""
        sizes = [(len(each.kept), each.n_samples, each.effective_n_samples, each.prior_share) for each in self.values()]
        columns = ["n_features", "n_samples", "effective_n_samples", "prior_share"]
        return pd.DataFrame(sizes, pd.Index(list(self)), columns).assign(
            distance=[self._cohort.distances.get(key, np.nan) for key in self], odd=[key in self.odd for key in self]
        )

    def compare(self, first_keys: Any, second_keys: Any, *, fdr: float = 0.05) -> pd.DataFrame:
        """Find the correlations that differ between two sets of groups, however long each group is.

        Args:
            first_keys, second_keys: the keys of each set, or one key. The groups must be independent of each other.
            fdr: the false discovery rate. 1 lists every pair that both sets have.

        Returns:
            A row for each pair, the clearest first: the series ``first`` and ``second``, the ``difference`` of the
            first set's mean correlation less the second's, and its ``q_value``.
        """
        check_number("fdr is a share above 0 and up to 1, such as 0.05", fdr, 1e-300, 1)
        first, second = self._keys(first_keys), self._keys(second_keys)
        if both := [key for key in first if key in second]:
            raise CorrPipelineError(f"A group can be in one set only, and these are in both: {listed(both)}.")
        return differences(self._cohort, first, second, fdr)

    def _keys(self, keys: Any) -> list[Hashable]:
        single = isinstance(keys, str) or not isinstance(keys, Iterable) or (isinstance(keys, tuple) and keys in self)
        if not (keys := [keys] if single else list(dict.fromkeys(keys))):
            raise CorrPipelineError("Each set needs at least one group.")
        if all(isinstance(key, bool | np.bool_) for key in keys) and not isinstance(next(iter(self)), bool | np.bool_):
            raise CorrPipelineError("A set is a list of the groups' keys, not a mask.")
        for key in (key for key in keys if key not in self):
            cause = f"It was left out: {self.dropped[key]}" if key in self.dropped else f"There are {listed(self, 4)}."
            raise CorrPipelineError(f"There is no group {key!r}. {cause}")
        return keys


def with_cohort_notes(groups: CleanedGroups, notes: Iterable[str]) -> CleanedGroups:
    """Return the same result with these notes in the place of its own, such as to add those from reading its files."""
    return replace(groups, notes=list(notes))
