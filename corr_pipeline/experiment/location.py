"""A file or folder on this machine or on any fsspec file system, written whole or not at all."""

import posixpath
import re
import secrets
import shutil
import tempfile
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, BinaryIO

import fsspec
from fsspec.implementations.ftp import FTPFileSystem
from fsspec.implementations.local import LocalFileSystem

from corr_pipeline.atomic import WriteError, atomic_path
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.experiment.owner import is_dead, this_process

_SERVER_URL = re.compile(r"(?P<server>(?:ftp|sftp|ssh)://[^/]*)(?P<path>/.*)")
_UNFINISHED = re.compile(r"\.\w+(?:-(?P<begun>\d+))?@(?P<owner>.+)\.unfinished")
_SILENCE_SECONDS = 60
_LONGEST_WRITE_SECONDS = 7 * 24 * 3600


class StoreUnavailable(CorrPipelineError):
    """The data root or MLflow is down, full or refusing. Nothing is known to be damaged, so a later try may work."""


class Connection:
    """The file system behind a folder's path or URL. ``root`` is that folder's path within it."""

    def __init__(self, url: str) -> None:
        self._url = url
        try:
            self.fs, self.root = self._open()
        except Exception as error:  # each file system has errors of its own
            kind = CorrPipelineError if isinstance(error, ValueError | ImportError) else StoreUnavailable
            raise kind(
                f"Cannot open the data root ({error}). Check CORR_PIPELINE_DATA, and that its store is running."
            ) from error

    def call(self, what: str, action: Callable[[fsspec.AbstractFileSystem], Any]) -> Any:
        """Return ``action(fs)``, trying once more on a new connection if it fails. ``what`` names it in an error.

        Raises:
            FileNotFoundError, NotADirectoryError: if the file system answers that there is no such path.
            StoreUnavailable: for any other failure.
        """
        for is_retry in (False, True):
            try:
                if is_retry:
                    self.fs, _ = self._open()
                try:
                    return action(self.fs)
                except FileNotFoundError:
                    if isinstance(self.fs, FTPFileSystem):  # it reports a closed connection as a missing file
                        self.fs.ftp.voidcmd("NOOP")
                    raise
            except (FileNotFoundError, NotADirectoryError):
                raise
            except Exception as error:
                failure = error
        raise StoreUnavailable(
            f"Could not {what} ({getattr(failure, 'strerror', None) or repr(failure)}). Check that its store is "
            "running, and its free space and permissions, then run again: finished partitions are kept."
        ) from failure

    def _open(self) -> tuple[fsspec.AbstractFileSystem, str]:
        if "://" not in self._url and not self._url.startswith("file:"):
            return LocalFileSystem(), LocalFileSystem._strip_protocol(self._url)  # noqa: SLF001
        # fsspec would cut a server's path at a "?" or a "#", which a folder's name may hold.
        parts = _SERVER_URL.fullmatch(self._url)
        fs, root = fsspec.url_to_fs(f"{parts['server']}/" if parts else self._url, skip_instance_cache=True)
        # Other processes write here too. As a keyword this would reach paramiko, which refuses it.
        fs.dircache.use_listings_cache = False
        if "sftp" in fs.protocol:
            fs.ftp.get_channel().settimeout(_SILENCE_SECONDS)
            weakref.finalize(fs, fs.client.close)
        elif isinstance(fs, FTPFileSystem):  # after an error, the collector may reach its socket before it closes that
            weakref.finalize(fs, fs.ftp.close)
        return fs, f"/{parts['path'].strip('/')}" if parts else root


class _RemoteFile(fsspec.spec.AbstractBufferedFile):
    """A file that is open for reading, and keeps its place when the connection is opened again."""

    fs: fsspec.AbstractFileSystem | None  # on which the file was last opened

    def __init__(self, connection: Connection, path: str, size: int) -> None:
        # Parquet readers ask for exactly the bytes they need; reading ahead would fetch the rest too.
        super().__init__(None, path, size=size, cache_type="none")
        self._connection = connection

    def _fetch_range(self, start: int, end: int) -> bytes:
        def fetch(fs: fsspec.AbstractFileSystem) -> bytes:
            if fs is not self.fs:
                self._file = fs.open(self.path, "rb", cache_type="none")
                self.fs = fs
            self._file.seek(start)
            if len(data := self._file.read(end - start)) < min(end, self.size) - start:
                raise EOFError("the transfer was cut short")
            return data

        return self._connection.call(f"read {self.path}", fetch)

    def close(self) -> None:
        with suppress(Exception):  # nothing may have been read, or its connection may have dropped
            self._file.close()
        super().close()


def _upload(fs: fsspec.AbstractFileSystem, source: IO[bytes], unfinished: str, path: str) -> None:
    """Send ``source`` under the name ``unfinished``, and give it the name ``path`` once it has all arrived."""
    try:
        source.seek(0)
        with fs.open(unfinished, "wb") as file:
            shutil.copyfileobj(source, file, 1 << 23)
        if type(fs).mv is fsspec.AbstractFileSystem.mv:  # that one expands *, ? and [ in both paths
            fs.cp_file(unfinished, path)
            fs.rm_file(unfinished)
        else:
            fs.mv(unfinished, path)
    except BaseException:
        with suppress(Exception):
            fs.rm_file(unfinished)
        raise


@dataclass(frozen=True)
class Location:
    """A path on a file system. As text it leaves out the host and password that its URL may have had.

    Its methods raise ``StoreUnavailable`` when the file system fails, so that an outage never looks like a file that
    is missing or corrupt.
    """

    connection: Connection
    path: str

    @classmethod
    def from_url(cls, url: str) -> "Location":
        connection = Connection(url)
        return cls(connection, connection.root)

    def __truediv__(self, name: str) -> "Location":
        return Location(self.connection, posixpath.join(self.path, name))

    def __str__(self) -> str:
        return self.path if self.is_local else self.fs.unstrip_protocol(self.path)

    @property
    def fs(self) -> fsspec.AbstractFileSystem:
        return self.connection.fs

    @property
    def is_local(self) -> bool:
        return isinstance(self.fs, LocalFileSystem)

    @property
    def name(self) -> str:
        return posixpath.basename(self.path)

    @property
    def parent(self) -> "Location":
        return Location(self.connection, posixpath.dirname(self.path))

    def exists(self) -> bool:
        with suppress(FileNotFoundError, NotADirectoryError):
            self._call("look up", lambda fs: fs.info(self.path))  # fs.exists answers False to an outage too
            return True
        return False

    def size(self) -> int:
        return self._call("look up", lambda fs: fs.size(self.path))

    def children(self) -> list["Location"]:
        paths = self._call("list", lambda fs: fs.ls(self.path, detail=False)) if self.exists() else []
        return [Location(self.connection, path) for path in sorted(paths)]

    def reading(self) -> BinaryIO:
        return self.fs.open(self.path) if self.is_local else _RemoteFile(self.connection, self.path, self.size())

    @contextmanager
    def local_copy(self) -> Iterator[str]:
        """Yield a path on this machine with the file's contents, for readers that take nothing else."""
        if self.is_local:
            yield self.path
            return
        with tempfile.TemporaryDirectory() as folder, self.reading() as source:
            (copy := Path(folder, self.name)).write_bytes(source.read())
            yield str(copy)

    @contextmanager
    def writing(self) -> Iterator[BinaryIO]:
        """Yield a file that takes this name once it is complete. Until then a leading dot hides it from readers.

        A remote file is gathered in the temporary folder and sent in one go, because a server may close a connection
        that stays idle while the rows are computed.
        """
        unfinished = f".{secrets.token_hex(4)}-{int(time.time())}@{this_process()}.unfinished"
        try:
            self._call("write", lambda fs: fs.makedirs(self.parent.path, exist_ok=True))
            self.parent.remove_abandoned()
            if self.is_local:
                with atomic_path(self.path, unfinished) as temporary, temporary.open("wb") as file:
                    yield file
            else:
                with tempfile.TemporaryFile() as gathered:
                    yield gathered
                    self._call("write", lambda fs: _upload(fs, gathered, (self.parent / unfinished).path, self.path))
        except (WriteError, OSError) as error:
            reason = error.reason if isinstance(error, WriteError) else error.strerror or error
            raise StoreUnavailable(
                f"Could not write {self} ({reason}). Free some space or mend the permissions, "
                "then run again: finished partitions are kept."
            ) from error

    def write_bytes(self, data: bytes) -> None:
        with self.writing() as file:
            file.write(data)

    def remove(self) -> None:
        self._call("remove", lambda fs: fs.rm_file(self.path))

    def remove_abandoned(self) -> None:
        """Delete the files that killed processes left unfinished in this folder."""
        for child in self.children():
            found = _UNFINISHED.fullmatch(child.name)
            if found and is_dead(found["owner"], int(found["begun"] or time.time()), _LONGEST_WRITE_SECONDS):
                with suppress(Exception):  # another process may be clearing it too, and a leftover harms nothing
                    self.fs.rm_file(child.path)

    def _call(self, verb: str, action: Callable[[fsspec.AbstractFileSystem], Any]) -> Any:
        return self.connection.call(f"{verb} {self}", action)
