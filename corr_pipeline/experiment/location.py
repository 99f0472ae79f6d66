"""A file or folder on any fsspec file system, written whole or not at all."""

import os
import posixpath
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import BinaryIO

import fsspec
from fsspec.implementations.local import LocalFileSystem

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.experiment.owner import is_dead, this_process

_UNFINISHED = ".unfinished"


@dataclass(frozen=True)
class Location:
    """A path on a file system. As text it leaves out the host and password that its URL may have had."""

    fs: fsspec.AbstractFileSystem
    path: str

    @classmethod
    def from_url(cls, url: str) -> "Location":
        try:
            # Other processes write here too, so no listing may be remembered.
            fs, path = fsspec.url_to_fs(url, use_listings_cache=False, skip_instance_cache=True)
        except Exception as error:  # each file system has errors of its own
            raise CorrPipelineError(
                f"Cannot open the data root ({error}). Check CORR_PIPELINE_DATA, and that its store is running."
            ) from error
        return cls(fs, path)

    def __truediv__(self, name: str) -> "Location":
        return Location(self.fs, posixpath.join(self.path, name))

    def __str__(self) -> str:
        return self.path if self.is_local else self.fs.unstrip_protocol(self.path)

    @property
    def is_local(self) -> bool:
        return isinstance(self.fs, LocalFileSystem)

    @property
    def name(self) -> str:
        return posixpath.basename(self.path)

    @property
    def parent(self) -> "Location":
        return Location(self.fs, posixpath.dirname(self.path))

    def exists(self) -> bool:
        return self.fs.exists(self.path)

    def size(self) -> int:
        return self.fs.size(self.path)

    def children(self) -> list["Location"]:
        paths = self.fs.ls(self.path, detail=False) if self.exists() else []
        return [Location(self.fs, path) for path in sorted(paths)]

    def reading(self) -> BinaryIO:
        # Parquet readers ask for exactly the bytes they need; reading ahead would fetch the rest too.
        return self.fs.open(self.path, "rb", cache_type="none")

    @contextmanager
    def local_copy(self) -> Iterator[str]:
        """A path on this machine with the file's contents, for readers that take nothing else."""
        if self.is_local:
            yield self.path
            return
        with tempfile.TemporaryDirectory() as folder:
            self.fs.get_file(self.path, f"{folder}/{self.name}")
            yield f"{folder}/{self.name}"

    @contextmanager
    def writing(self) -> Iterator[BinaryIO]:
        """A file that takes this name once it is complete. Until then a leading dot hides it from Parquet readers."""
        unfinished = self.parent / f".{uuid.uuid4().hex[:8]}@{this_process()}{_UNFINISHED}"
        try:
            self.fs.makedirs(self.parent.path, exist_ok=True)
            self.parent.remove_abandoned()
            with self.fs.open(unfinished.path, "wb") as file:
                yield file
                if self.is_local:
                    file.flush()
                    os.fsync(file.fileno())  # or a power cut could keep the name and lose the contents
            self.fs.mv(unfinished.path, self.path)
        except BaseException as error:
            with suppress(Exception):
                self.fs.rm_file(unfinished.path)
            if isinstance(error, OSError):
                raise CorrPipelineError(
                    f"Could not write {self} ({error.strerror or error}). Free some space or mend the permissions, "
                    "then run again: finished partitions are kept."
                ) from error
            raise

    def write_bytes(self, data: bytes) -> None:
        with self.writing() as file:
            file.write(data)

    def remove_abandoned(self) -> None:
        """Delete what killed processes of this machine left unfinished in this folder."""
        for child in self.children():
            if child.name.endswith(_UNFINISHED) and is_dead(child.name.removesuffix(_UNFINISHED).partition("@")[2]):
                with suppress(FileNotFoundError):
                    self.fs.rm_file(child.path)
