"""The folder of a cohort's matrices: a file for each group, the common matrix, and a summary that lists the files."""

import csv
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path

from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.cli.arguments import FORMATS
from corr_pipeline.cli.files import check_outputs
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.groups import CleanedGroups
from corr_pipeline.phrases import listed
from corr_pipeline.tables.file_names import file_names
from corr_pipeline.tables.formulas import escape
from corr_pipeline.tables.writer import write_table

_LAST_COLUMNS = ["distance", "odd", "file"]  # by which a summary is known for one of ours
_SUFFIXES = tuple(f".{each}" for each in FORMATS)


class CohortFolder:
    """Where each output of one run goes.

    Attributes:
        path: the folder.
        common, summary: the files of those.
        matrices: each group's file.
    """

    def __init__(self, path: Path, keys: Iterable[Hashable], format: str) -> None:
        keys = list(keys)
        names = file_names(keys, taken=("common", "summary", "report"))
        self.path = path
        self.common = path / f"common.{format}"
        self.summary = path / "summary.csv"
        self.matrices = {key: path / f"{name}.{format}" for key, name in zip(keys, names, strict=True)}
        self._not_matrices: list[Path] = []

    def prepare(self, sources: Sequence[str], further_outputs: Iterable[str | Path | None]) -> None:
        """Make the folder, and refuse an output that would replace an input or another output."""
        try:
            self.path.mkdir(exist_ok=True)
        except OSError as error:
            raise CorrPipelineError(f"Cannot make the folder {self.path}: {error.strerror}.") from None
        further = [Path(path) for path in further_outputs if path is not None]
        outputs = [self.common, self.summary, *self.matrices.values(), *further]
        check_outputs([], outputs)
        check_outputs(sources, [path for path in outputs if path.exists()])  # each is held against every source
        self._not_matrices = [self.summary, *further, *map(Path, sources)]

    def write(self, groups: CleanedGroups, matrix: str, heading: str, notes: Notes) -> None:
        """Write the results' attribute ``matrix`` and the summary, and remove the matrices of an earlier run."""
        earlier = self._earlier_matrices()
        results = {self.common: groups.common} | {self.matrices[key]: result for key, result in groups.items()}
        for path, result in results.items():
            write_table(getattr(result, matrix), path)
        self._clear(earlier, [*results, *self._not_matrices], notes)
        summary = groups.summary.assign(file=[_as_listed(self.matrices[key].name) for key in groups])
        write_table(summary.rename_axis("group" if heading in summary else heading), self.summary)

    def _earlier_matrices(self) -> set[str]:
        """Return the names of the files that the summary of an earlier run lists, and of that run's common matrix."""
        try:
            with self.summary.open(encoding="utf-8-sig", newline="") as file:
                header, *rows = csv.reader(file)
        except (OSError, ValueError, csv.Error):
            return set()
        if header[-len(_LAST_COLUMNS) :] != _LAST_COLUMNS:
            return set()
        names = {row[-1].removeprefix("./") for row in rows if row}
        return names | {f"common{suffix}" for suffix in _SUFFIXES if any(name.endswith(suffix) for name in names)}

    def _clear(self, earlier: set[str], in_use: list[Path], notes: Notes) -> None:
        """Remove the ``earlier`` matrices that are not in use. Any other table may be the user's, and is only named."""
        used = {_identity(path) for path in in_use if path.exists()}
        tables = (path for path in self.path.iterdir() if path.name.lower().endswith(_SUFFIXES) and path.is_file())
        unused = sorted(path.name for path in tables if _identity(path) not in used)
        if stale := [name for name in unused if name in earlier]:
            for name in stale:
                (self.path / name).unlink()
            notes.add(f"Removed the matrices of an earlier run that this one does not have: {listed(stale)}.")
        if unknown := [name for name in unused if name not in earlier]:
            notes.warn(f"The folder also holds tables that this run did not write: {listed(unknown)}.")


def _identity(path: Path) -> tuple[int, int]:
    """Return what tells a file from every other, whatever the case of its name or the links to it."""
    status = path.stat()
    return status.st_dev, status.st_ino


def _as_listed(name: str) -> str:
    """Return a file's name so that no spreadsheet takes it for a formula, and no command for a flag: ./-1.csv."""
    return name if escape(name) == name else f"./{name}"
