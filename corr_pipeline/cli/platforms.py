"""What the commands do for Windows, whose shells expand no patterns and whose consoles lack characters."""

import glob
import io
import os
import sys
from argparse import Namespace

from corr_pipeline.errors import CorrPipelineError


def tolerate_any_character() -> None:
    """Let standard output and error escape a character that their encoding lacks, and not fail on it."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def expand_patterns(args: Namespace) -> None:
    """Replace each pattern among a subcommand's input files, such as ``subjects/*.csv``, with the files it matches."""
    if hasattr(args, "files"):
        args.files = _expanded(args.files)
    if not hasattr(args, "file"):
        return
    first, *more = _expanded([args.file, *getattr(args, "more", [])])
    if hasattr(args, "more"):
        args.more = more
    elif more:
        raise CorrPipelineError(f"{args.file} matches {1 + len(more):,} files, and this command reads one.")
    args.file = first


def _expanded(names: list[str]) -> list[str]:
    """Return the files that some names stand for. A name that exists is no pattern, whatever its characters."""
    files = []
    for name in names:
        path = os.path.expanduser(name)  # noqa: PTH111 (Path.expanduser raises on a name such as ~$book.xlsx)
        if os.path.lexists(path) or "://" in name or not any(mark in name for mark in "*?["):
            files.append(name)
            continue
        matches = sorted(filter(os.path.isfile, glob.glob(path, recursive=True)))  # noqa: PTH207 (it may be absolute)
        if not (matches := [match for match in matches if not _is_litter(match)]):
            raise CorrPipelineError(f"No file matches {name}.")
        files += matches
    return files


def _is_litter(path: str) -> bool:
    """Tell whether Windows or Excel left this file in the folder."""
    name = os.path.basename(path).lower()  # noqa: PTH119
    return name in ("desktop.ini", "thumbs.db") or name.startswith("~$")
