"""Writing a file so that readers see the old one or the new one, and never a part."""

import os
import re
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from corr_pipeline.errors import CorrPipelineError

WINDOWS_DEVICE = re.compile(r"(?i)^(con|prn|aux|nul|com[1-9¹²³]|lpt[1-9¹²³])(?=\.|$)")  # with any suffix
_NOT_ON_WINDOWS = re.compile(r'[<>:"|?*]|[^.][. ]$')


class WriteError(CorrPipelineError):
    """A file could not be written. ``reason`` is the cause alone, for a caller that words its own message."""

    reason = ""


def _refusal(path: str | os.PathLike[str], reason: object) -> WriteError:
    error = WriteError(f"Cannot write {path}: {reason}.")
    error.reason = str(reason)
    return error


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a path that no file can be written to."""
    if sys.platform == "win32" and (WINDOWS_DEVICE.match(name := Path(path).name) or _NOT_ON_WINDOWS.search(name)):
        raise _refusal(path, "Windows reserves this name, or a character in it. Choose another")
    target = Path(os.path.realpath(path))
    try:
        if target.is_dir():
            raise _refusal(path, "it is a folder. Give a file name")
        if target.exists() and not target.is_file():
            raise _refusal(path, "it is a device or a pipe, not a file")
        if not target.parent.is_dir():
            raise _refusal(path, f"there is no folder {target.parent}. Create it first")
        if not os.access(target.parent, os.W_OK | os.X_OK) or (target.exists() and not os.access(target, os.W_OK)):
            raise _refusal(path, "permission denied")
    except OSError as error:
        raise _refusal(path, error.strerror or error) from error


@contextmanager
def atomic_path(path: str | os.PathLike[str], temporary_name: str | None = None) -> Iterator[Path]:
    """Yield a temporary path beside ``path``, which takes its place if the block succeeds.

    Unless ``temporary_name`` is given, the name is hidden and ends in ``.tmp``, so that no search by extension finds
    what a killed process left.
    """
    check_writable(path)
    target = Path(os.path.realpath(path))  # write through a symbolic link, as open() does
    temporary = target.with_name(temporary_name or f".{target.name[:50]}.{secrets.token_hex(4)}.tmp")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise _refusal(path, error.strerror or error) from error
    finally:
        with suppress(OSError):
            temporary.unlink()
