"""What the inbox holds: files, and folders of files, which are cohorts. Nothing here opens them."""

import hashlib
import json
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from corr_pipeline.defs.settings import Options, inbox_options
from corr_pipeline.estimators.weights import shipped_weights
from corr_pipeline.experiment.home import data_root, inbox

_IN_TRANSIT = (".tmp", ".part", ".crdownload")
_SYSTEM_FILES = ("desktop.ini", "thumbs.db", "ehthumbs.db", "__macosx", "icon\r")  # that file managers leave behind


class Item:
    """A file, or a folder whose files are its ``members``, as it was when the inbox was listed. It is not opened.

    Its ``options`` are those of each pattern that any of its ``names`` matches, and a later pattern overrides. Its
    ``fingerprint`` changes with its files, their permissions, their options, the shipped weights and the data root.
    """

    def __init__(self, path: Path, patterns: list[tuple[str, Options]], *names: str) -> None:
        self.path = path
        self.name = path.name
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
