"""What the inbox holds: files, and folders of files, which are cohorts. Each is listed, then read, then cleaned."""

import hashlib
import inspect
import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from statistics import mode
from typing import Any

import numpy as np

from corr_pipeline.api import clean, clean_matrix, clean_matrix_quietly, clean_quietly, usable_panel
from corr_pipeline.cleaned import Cleaned, with_notes
from corr_pipeline.cleaning.inputs.matrix import check_matrix
from corr_pipeline.cleaning.notes import Caution, Notes
from corr_pipeline.defs.settings import Options, inbox_options
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.weights import Weights, shipped_weights
from corr_pipeline.experiment.home import data_root, inbox
from corr_pipeline.groups import clean_groups_quietly
from corr_pipeline.tables import Loaded, load, read_table

_IN_TRANSIT = (".tmp", ".part", ".crdownload")
_SYSTEM_FILES = ("desktop.ini", "thumbs.db", "ehthumbs.db", "__macosx", "icon\r")  # that file managers leave behind


class Item:
    """A file, or a folder whose files are its ``members``, as it was when the inbox was listed. It is not opened.

    Its ``options`` are those of each pattern that any of its ``names`` matches, and a later pattern overrides. Its
    ``fingerprint`` changes with its files, their permissions, their options, the shipped weights and the data root.
    """

    def __init__(self, path: Path, patterns: list[tuple[str, Options]], *names: str) -> None:
        self.path, self.name = path, path.name
        matching = (options for pattern, options in patterns if any(fnmatchcase(name, pattern) for name in names))
        self.options = {option: value for options in matching for option, value in options.items()}
        inside = _entries(path) if len(names) == 1 else []  # a folder in a cohort is only named, as left out
        self.members = [Item(file, patterns, *names, f"{path.name}/{file.name}") for file in inside]
        parts = [path.name, signature(path), self.options, shipped_weights().checksum(), data_root()]
        self.fingerprint: str = short_hash(parts + [member.fingerprint for member in self.members])


def short_hash(parts: list[Any]) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def items() -> list[Item]:
    patterns = inbox_options()
    return [Item(path, patterns, path.name) for path in paths()]


def paths() -> list[Path]:
    """Return the inbox's files, and its folders that hold anything."""
    return _entries(inbox())


def _entries(folder: Path) -> list[Path]:
    return [path for path in _visible(folder) if path.is_file() or _visible(path)]


def _visible(folder: Path) -> list[Path]:
    """Leave out hidden names, spreadsheets' lock files, unfinished downloads and the system's own files."""
    found = sorted(path for path in folder.glob("*") if path.name.lower() not in _SYSTEM_FILES)
    return [path for path in found if not path.name.startswith((".", "~$")) and path.suffix not in _IN_TRANSIT]


def signature(path: Path) -> tuple[int, ...]:
    with suppress(FileNotFoundError):  # it was taken away a moment ago
        status = path.stat()
        return status.st_mtime_ns, status.st_ctime_ns, status.st_size
    return 0, 0, 0


@dataclass(frozen=True)
class Result:
    """``cleaned`` is a file's matrix or a cohort's common one, and ``page`` its report.

    A cohort also has the matrices of its ``members``, and the reason for each file that was ``left_out``, by name.
    """

    cleaned: Cleaned
    page: str
    members: dict[str, Cleaned] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)


class File:
    """A table of prices or observations, or a matrix. ``n_features`` is the number of series that cleaning keeps."""

    def __init__(self, item: Item) -> None:
        if item.path.is_dir():
            raise CorrPipelineError("It is a folder within a folder, which is not read. Move it or its files up.")
        self.item, options = item, item.options
        self.loaded = loaded = load(item.path, **_taken_by(load, options), **_taken_by(read_table, options))
        if loaded.kind != "matrix":
            used = {name: options[name] for name in ("forecast", "half_life") if name in options}
            self.n_features = len(usable_panel(loaded.table, Notes(), **used).unit)
        elif options.get("n_samples") is None and loaded.n_samples is None:
            raise CorrPipelineError("It holds a matrix, whose T is unknown. Set `n_samples` in corr-pipeline.yaml.")
        else:
            self.n_features = len(check_matrix(loaded.table, Notes()).scale)

    def clean(self, weights: Weights | None, remarks: list[str]) -> Result:
        """Clean it as the command would. ``remarks`` go among the notes."""
        from corr_pipeline.reports.cleaning import cleaning_page

        loaded = self.loaded
        notes = [f"{loaded.summary}.", *loaded.notes, *remarks]
        if loaded.kind == "matrix":
            cleaned = self._clean_matrix(weights, notes)
        else:
            cleaned = clean_quietly(loaded.table, model=weights, **_for_clean(self.item.options, loaded))
        cleaned = with_notes(cleaned, [*notes, *cleaned.notes])
        return Result(cleaned, cleaning_page(cleaned, self.item.name))

    def _clean_matrix(self, weights: Weights | None, notes: list[str]) -> Cleaned:
        loaded, table, options = self.loaded, self.loaded.table, self.item.options
        taken = _taken_by(clean_matrix, options)
        for name, value in _taken_by(clean, options).items():
            default = inspect.signature(clean).parameters[name].default
            if value != default and name not in (*taken, "mend_prices"):
                raise CorrPipelineError(
                    f"It holds a matrix, and `{name}` needs observations. Set `{name}={default!r}` for this file."
                )
        if taken.get("n_samples") is None:
            taken["n_samples"] = loaded.n_samples
            notes.append(f"Took the file's count of {loaded.n_samples:,} observations; `n_samples` overrides it.")
        if options.get("covariance") and loaded.deviations is not None and np.isin(np.diag(table), (0, 1)).all():
            table = table * np.outer(loaded.deviations, loaded.deviations)
            notes.append("Scaled the correlations by the file's standard deviations.")
        return clean_matrix_quietly(table, model=weights, **taken)


class Cohort:
    """A folder with a file of observations for each subject. ``n_features`` is the commonest among them."""

    def __init__(self, item: Item) -> None:
        if item.options.get("forecast"):
            raise CorrPipelineError("A folder is a cohort, which has no forecast. Set `forecast=False` for it.")
        self.item, self.loaded, self.left_out, sizes = item, {}, {}, []
        for member in item.members:
            try:
                if (file := File(member)).loaded.kind == "matrix":
                    raise CorrPipelineError("It holds a matrix, and a cohort needs observations.")
                self.loaded[member.name] = file.loaded
                sizes.append(file.n_features)
            except (CorrPipelineError, OSError) as error:
                self.left_out[member.name] = str(error)
        if not sizes:
            name, fault = next(iter(self.left_out.items()))
            raise CorrPipelineError(f"It has no file that can be read. {name}: {fault}")
        self.n_features = mode(sizes)

    def clean(self, weights: Weights | None, remarks: list[str]) -> Result:
        from corr_pipeline.groups.report import groups_page

        loaded, options = self.loaded, _for_clean(self.item.options, *self.loaded.values())
        options = {name: value for name, value in options.items() if value is not None and name != "forecast"}
        groups = clean_groups_quietly({name: each.table for name, each in loaded.items()}, model=weights, **options)
        groups.notes.extend(Caution(f"Left out {name}: {fault}") for name, fault in self.left_out.items())
        for name, each in loaded.items():
            groups.notes.extend(Caution(f"{name}: {note}", note.remedy) for note in Notes(each.notes).warnings)
        groups.notes.extend(remarks)
        cleaned = {
            name: with_notes(each, [f"{loaded[name].summary}.", *loaded[name].notes, *each.notes])
            for name, each in groups.items()
        }
        common = with_notes(groups.common, groups.notes)
        return Result(common, groups_page(groups, self.item.name), cleaned, self.left_out | groups.dropped)


def read_input(item: Item) -> File | Cohort:
    return Cohort(item) if item.members else File(item)


def _for_clean(options: Options, *files: Loaded) -> Options:
    """Returns that were taken from files of prices are market data, whatever they look like."""
    is_market = options.get("mend_prices", "auto") == "auto" and all(file.kind == "prices" for file in files)
    return _taken_by(clean, options) | ({"mend_prices": True} if is_market else {})


def _taken_by(function: Callable[..., Any], options: Options) -> Options:
    """Return those options that are parameters of ``function``."""
    return {name: value for name, value in options.items() if name in inspect.signature(function).parameters}
