"""Stored files. Each dataset or job owns one folder, named by its id."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import IO

import pyarrow as pa

Bytes = bytes | memoryview
DRAFT_PREFIX = "draft-"  # of a whole file that is needed only until its job has succeeded


@dataclass(frozen=True)
class Written:
    bytes: int
    sha256: str


class Files(ABC):
    def write(self, owner: str, name: str, pieces: Iterable[Bytes]) -> Written:
        """The file appears whole or not at all, and is durable when this returns."""
        digest, size = hashlib.sha256(), 0
        with self._draft(owner, name) as file:
            for piece in pieces:
                digest.update(piece)
                size += file.write(piece)
        return Written(size, digest.hexdigest())

    @abstractmethod
    def _draft(self, owner: str, name: str) -> AbstractContextManager[IO[bytes]]:
        """A file that is published if the block ends without an error."""

    @abstractmethod
    def create(self) -> None:
        """For a new installation only. Later, a storage that is missing is one that is away."""

    @abstractmethod
    def sizes(self, owner: str) -> dict[str, int]:
        """The bytes in each of the owner's files."""

    @abstractmethod
    def open(self, owner: str, name: str) -> pa.NativeFile: ...

    @abstractmethod
    def remove(self, owner: str) -> None: ...

    @abstractmethod
    def remove_drafts(self, owner: str) -> None:
        """Those named as drafts, and whatever a killed writer left beside the owner's files."""

    @abstractmethod
    def ping(self) -> None:
        """Raise if the storage cannot be used."""

    @abstractmethod
    def disconnect(self) -> None:
        """Drop connections, which a forked child must not share. They open again when needed."""
