"""Files in a local or shared folder."""

import io
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from app.errors import StorageFullError, UnavailableError
from app.store.files import DRAFT_PREFIX, Files

# Left free, so that a database on the same disk can still record the failure.
_RESERVE_BYTES, _RESERVE_SHARE = 64_000_000, 0.05


class FolderFiles(Files):
    def __init__(self, root: Path) -> None:
        self.root = root

    def create(self) -> None:
        self.root.mkdir(parents=True, exist_ok=True)

    def sizes(self, owner: str) -> dict[str, int]:
        return {file.name: file.stat().st_size for file in self._folder(owner).glob("[!.]*")}

    @contextmanager
    def _draft(self, owner: str, name: str) -> Iterator[IO[bytes]]:
        folder = self._folder(owner)
        folder.mkdir(exist_ok=True)
        draft = folder / f".{name}.{secrets.token_hex(4)}"
        try:
            with io.BufferedWriter(_SparingFile(draft, "w"), 2**16) as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(folder / name)
        except FileNotFoundError:
            self.ping()  # it may be the whole storage that went
            raise
        finally:
            draft.unlink(missing_ok=True)
        for changed in (folder, self.root):
            descriptor = os.open(changed, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)

    def open(self, owner: str, name: str) -> pa.NativeFile:
        return pa.OSFile(str(self._folder(owner) / name))

    def remove(self, owner: str) -> None:
        with suppress(FileNotFoundError):
            shutil.rmtree(self._folder(owner))

    def remove_drafts(self, owner: str) -> None:
        folder = self._folder(owner)
        for draft in (*folder.glob(".*"), *folder.glob(f"{DRAFT_PREFIX}*")):
            draft.unlink(missing_ok=True)

    def ping(self) -> None:
        if not os.access(self.root, os.W_OK):
            raise UnavailableError(
                "The storage folder is missing or read-only. Is it mounted, and is "
                "VOLTPATH_STORAGE_URL "
                "the same everywhere?"
            )

    def disconnect(self) -> None:
        pass

    def _folder(self, owner: str) -> Path:
        if not self.root.is_dir():  # as when a shared folder is not mounted
            self.ping()
        return self.root / owner


class _SparingFile(io.FileIO):
    def write(self, data: Any, /) -> int:
        disk = os.fstatvfs(self.fileno())
        reserve = min(_RESERVE_BYTES, _RESERVE_SHARE * disk.f_blocks * disk.f_frsize)
        # Some network file systems report no size at all.
        if disk.f_blocks and disk.f_bavail * disk.f_frsize - len(data) < reserve:
            raise StorageFullError
        return super().write(data)
