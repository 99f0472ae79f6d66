"""What ``clean_groups`` gives back."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from corr_pipeline.api import warn_of
from corr_pipeline.cleaned import Cleaned
from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.errors import CorrPipelineError, check_number
from corr_pipeline.groups.cohort import Cohort
from corr_pipeline.groups.differences import differences
from corr_pipeline.phrases import counted, listed

PICKLE_VERSION = 2

Keys = Hashable | Iterable[Hashable]


@dataclass(frozen=True, eq=False, repr=False)
class CleanedGroups(Mapping[Any, Cleaned]):
    """A mapping from each group's key to its ``Cleaned``, as ``clean_groups`` returns it.

    It cannot change. Each list, mapping and table that it hands out is a copy, which is yours to edit.

    Examples:
        >>> import numpy as np
        >>> import corr_pipeline as cp
        >>> groups = cp.clean_groups(np.random.default_rng(0).standard_normal((3, 40, 5)))
        >>> list(groups), groups.common.correlation.shape
        ([0, 1, 2], (5, 5))
    """

    _results: dict[Hashable, Cleaned]
    _cohort: Cohort
    _common: Cleaned
    _notes: tuple[str, ...]
    _dropped: dict[Hashable, str]
    _version: int = PICKLE_VERSION

    def __getitem__(self, key: Hashable) -> Cleaned:
        return self._results[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        size = f"{counted(len(self), 'group')}, {len(self._cohort.layout)} series"
        return f"CleanedGroups({size}, {counted(len(self._notes), 'note')})"

    @property
    def common(self) -> Cleaned:
        """The cleaned mean of the groups' matrices. Its scale is the geometric mean of theirs.

        Its intervals and links are about the mean of these very groups, and not of a population that they came from.
        """
        return self._common

    @property
    def notes(self) -> list[str]:
        """What was found or assumed about the cohort, and the warnings of its groups."""
        return list(self._notes)

    @property
    def dropped(self) -> dict[Any, str]:
        """The reason for each group that could not be cleaned."""
        return dict(self._dropped)

    @property
    def spread(self) -> float:
        """How far a typical group's true correlations lie from the cohort's, as a root mean square."""
        return self._cohort.dispersion.spread

    @property
    def odd(self) -> list[Any]:
        """The groups that are far from all the others. They have no part in ``common``, or in the others' priors."""
        return list(self._cohort.dispersion.odd)

    @property
    def outliers(self) -> pd.DataFrame:
        """The values that ``robust=True`` set aside: a column ``group``, and then those of ``Cleaned.outliers``."""
        return outliers_of(self._results)

    @property
    def summary(self) -> pd.DataFrame:
        """A row for each group: its size, its prior's share, and its ``distance`` from the others, as in ``spread``."""
        dispersion = self._cohort.dispersion
        rows = [
            {
                "n_features": len(result.kept),
                "n_samples": result.n_samples,
                "effective_n_samples": result.effective_n_samples,
                "prior_share": result.prior_share,
                "distance": dispersion.distances.get(key, np.nan),
                "odd": key in dispersion.odd,
            }
            for key, result in self.items()
        ]
        return pd.DataFrame(rows, pd.Index(list(self)))

    def compare(self, first_keys: Keys, second_keys: Keys, *, fdr: float = 0.05) -> pd.DataFrame:
        """Find the correlations that differ between two sets of groups, however long each group is.

        Each pair gets Welch's t test on Fisher's z of the sample correlations, with the moderated variance of Smyth
        (2004). The false discovery rate is controlled as by Benjamini and Hochberg (1995). A group's correlation that
        a few wild rows decide is left out, with a ``DataWarning``.

        Args:
            first_keys: the keys of one set, or one key.
            second_keys: those of the other. All the groups must be independent of each other.
            fdr: the false discovery rate. 1 lists every pair that can be tested.

        Returns:
            A row for each pair, the clearest first: the series ``first`` and ``second``, the ``difference`` of the
            first set's mean correlation less the second's, and its ``q_value``.

        Examples:
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> subjects = np.random.default_rng(0).standard_normal((8, 60, 5))
            >>> subjects[:4, :, 3] += subjects[:4, :, 0]
            >>> cp.clean_groups(subjects).compare(range(4), range(4, 8), fdr=0.01)[["first", "second"]].values.tolist()
            [[0, 3]]
        """
        check_number("`fdr` is a share above 0 and up to 1, such as 0.05", fdr, 1e-300, 1)
        first = self._keys(first_keys)
        second = self._keys(second_keys)
        if both := [key for key in first if key in second]:
            raise CorrPipelineError(f"A group can be in one set only, and these are in both: {listed(both)}.")
        notes = Notes()
        table = differences(self._cohort, first, second, fdr, notes)
        warn_of(notes.lines)
        return table

    def _keys(self, given: Keys) -> list[Hashable]:
        is_one = isinstance(given, str) or (isinstance(given, tuple) and given in self)
        several = given if isinstance(given, Iterable) and not is_one else [cast("Hashable", given)]
        keys = list(dict.fromkeys(several))
        if not keys:
            raise CorrPipelineError("Each set needs at least one group.")
        if all(map(_is_boolean, keys)) and not any(map(_is_boolean, self)):
            raise CorrPipelineError("A set is a list of the groups' keys, not a mask.")
        for key in keys:
            if key in self._dropped:
                raise CorrPipelineError(f"There is no group {key!r}. It was left out: {self._dropped[key]}")
            if key not in self:
                raise CorrPipelineError(f"There is no group {key!r}. There are {listed(self, 4)}.")
        return keys

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["_version"] > PICKLE_VERSION:
            raise CorrPipelineError("This cohort was pickled by a later release of corr-pipeline. Upgrade to open it.")
        if state["_version"] < PICKLE_VERSION:
            from corr_pipeline.legacy.cohorts import result_state

            state = result_state(state)
        vars(self).update(state, _version=PICKLE_VERSION)


def _is_boolean(key: Hashable) -> bool:
    return isinstance(key, bool | np.bool_)


def outliers_of(results: Mapping[Hashable, Cleaned]) -> pd.DataFrame:
    """Return the outliers of all groups in one table, whose first column names the group."""
    tables = [result.outliers for result in results.values()]
    whole = pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
    keys = pd.Series(list(results)).repeat([len(table) for table in tables])
    whole.insert(0, "group", keys.to_numpy())
    return whole


def with_cohort_notes(groups: CleanedGroups, notes: Iterable[str]) -> CleanedGroups:
    """Return the same result with these notes in the place of its own, such as to add those from reading its files."""
    return replace(groups, _notes=tuple(notes))
