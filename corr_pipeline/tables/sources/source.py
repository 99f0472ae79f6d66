"""Opening a file, a pipe or an archive within the size limits."""

import bz2
import gzip
import lzma
import os
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.phrases import listed

MAX_FILE_BYTES = 2_000_000_000
MAX_UNPACKED_BYTES = 2_000_000_000
MAX_WORKBOOK_BYTES = 1_000_000_000  # unpacked; a workbook cannot be read a part at a time

Source = str | os.PathLike[str] | IO[bytes] | IO[str]

_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


def source_name(source: Source) -> str:
    """Return the name that messages give to the input."""
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fspath(source)
    return str(getattr(source, "name", "the input"))


def check_size(size: int, limit: int | None = None, verb: str = "unpacks to") -> None:
    """Refuse more than ``limit`` bytes, which by default is the limit on unpacked contents."""
    if size > (limit := limit or MAX_UNPACKED_BYTES):
        raise CorrPipelineError(f"The file {verb} more than the limit of {limit / 1e9:g} GB. Use fewer rows or series.")


@contextmanager
def failure_reported(format_name: str) -> Iterator[None]:
    """Turn whatever a format's library raises into an error of our own. The fault may be the library's."""
    try:
        yield
    except (CorrPipelineError, MemoryError):
        raise
    except Exception as error:  # the libraries raise anything from AssertionError to struct.error
        cause = str(error)[:200] or type(error).__name__
        lacking = "something, such as a rare kind of function," if format_name == "R" else "something"
        raise CorrPipelineError(
            f"Could not read the {format_name} file ({cause}). If it was cut short, fetch it again. If other programs "
            f"open it, it holds {lacking} that our reader lacks: save the table alone, as CSV if need be."
        ) from error


@contextmanager
def open_source(source: Source) -> Iterator[IO[bytes]]:
    """Yield the unpacked bytes as a file that can be read again."""
    with ExitStack() as stack:
        try:
            yield _unpack(_open(source, stack), stack)
        except (gzip.BadGzipFile, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
            raise CorrPipelineError(f"The file is damaged or cut short ({error}). Fetch or save it again.") from error
        except OSError as error:
            raise CorrPipelineError(f"Cannot read it: {error.strerror or error}.") from error


def _open(source: Source, stack: ExitStack) -> IO[bytes]:
    if isinstance(source, str) and source == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise CorrPipelineError("Nothing is piped in. Pipe a table to the command, or name a file.")
        source = getattr(sys.stdin, "buffer", sys.stdin)
    elif isinstance(source, str | os.PathLike):
        if "://" in os.fspath(source):
            raise CorrPipelineError("Only local files are read. Download it first.")
        path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path.expanduser raises on a name such as ~$book.xlsx)
        source = file = stack.enter_context(path.open("rb"))
        if path.is_file():
            check_size(path.stat().st_size, MAX_FILE_BYTES, "holds")
            return file
    if not hasattr(source, "read"):
        raise CorrPipelineError(f"Give a path or an open file, not a {type(source).__name__}.")
    return _spool(source, stack, MAX_FILE_BYTES, "holds")


def _spool(stream: Any, stack: ExitStack, limit: int | None = None, verb: str = "unpacks to") -> IO[bytes]:
    """Copy a stream to a temporary file, so that one past the limit never takes the memory."""
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115 (the stack closes it)
    while chunk := stream.read(1 << 20):
        copy.write(chunk.encode() if isinstance(chunk, str) else chunk)
        check_size(copy.tell(), limit, verb)
    return copy


def _unpack(file: IO[bytes], stack: ExitStack) -> IO[bytes]:
    file.seek(0)
    start = file.read(8)
    if start.startswith(b"PK\x03\x04"):
        return _unzip(file, stack)
    if start.startswith(b"\x1f\x8b") and file.seek(0, os.SEEK_END) > 18:
        # The trailer holds the size modulo 4 GiB, or noise if the file is cut short. Deflate gains at most 1032 to 1.
        packed = file.seek(-4, os.SEEK_END)
        stated = int.from_bytes(file.read(4), "little")
        if stated <= 1032 * packed:
            check_size(stated, verb="is cut short, or unpacks to")
    file.seek(0)
    for magic, opener in _STREAMS.items():
        if start.startswith(magic):
            return _spool(stack.enter_context(opener(file)), stack)
    return file


def _unzip(file: IO[bytes], stack: ExitStack) -> IO[bytes]:
    archive = stack.enter_context(zipfile.ZipFile(file))
    members = [m for m in archive.infolist() if not m.is_dir() and not m.filename.startswith("__MACOSX/")]
    names = [member.filename for member in members]
    if "xl/workbook.xml" in names:
        return file
    if "xl/workbook.bin" in names or "content.xml" in names:
        raise CorrPipelineError("This kind of workbook is not read. Save it as xlsx or CSV.")
    if len(members) != 1:
        raise CorrPipelineError(f"The archive holds {len(members)} files ({listed(names)}). Unpack the one you want.")
    check_size(members[0].file_size)
    try:
        return _spool(stack.enter_context(archive.open(members[0])), stack)
    except RuntimeError as error:  # a password, or a compression method that zipfile lacks
        raise CorrPipelineError("The archive is encrypted or packed in an unusual way. Unpack it first.") from error
