"""Files in an S3 bucket. Credentials, region and endpoint come from the usual AWS variables."""

import io
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

import boto3
import pyarrow as pa
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError, NoCredentialsError

from app.errors import StorageError, StorageFullError, UnavailableError
from app.store.files import DRAFT_PREFIX, Files

_READ_AHEAD = 2**23


class S3Files(Files):
    def __init__(self, bucket: str, prefix: str) -> None:
        self._bucket, self._prefix = bucket, prefix.strip("/")
        config = Config(
            connect_timeout=3,
            read_timeout=30,
            retries={"mode": "standard", "total_max_attempts": 2},
            max_pool_connections=40,
        )
        self._client = boto3.session.Session().client("s3", config=config)

    @contextmanager
    def _draft(self, owner: str, name: str) -> Iterator[IO[bytes]]:
        # One PUT is atomic, and unlike a multipart upload it leaves nothing if its sender dies.
        with tempfile.TemporaryFile() as file:
            yield file
            file.seek(0)
            with _faults():
                self._client.put_object(Bucket=self._bucket, Key=self._key(owner, name), Body=file)

    def open(self, owner: str, name: str) -> pa.NativeFile:
        where = {"Bucket": self._bucket, "Key": self._key(owner, name)}

        def fetch(first: int, stop: int) -> Any:
            with _faults():
                answer = self._client.get_object(**where, Range=f"bytes={first}-{stop - 1}")
                return answer["Body"].read()

        with _faults():
            size = self._client.head_object(**where)["ContentLength"]
        return pa.PythonFile(io.BufferedReader(_RangeReader(fetch, size), _READ_AHEAD), mode="r")

    def create(self) -> None:
        pass

    def sizes(self, owner: str) -> dict[str, int]:
        return {
            item["Key"].rpartition("/")[2]: item["Size"]
            for page in self._pages(owner)
            for item in page
        }

    def remove(self, owner: str, prefix: str = "") -> None:
        for page in self._pages(owner, prefix):
            keys = [{"Key": item["Key"]} for item in page]
            with _faults():
                answer = self._client.delete_objects(Bucket=self._bucket, Delete={"Objects": keys})
            if answer.get("Errors"):
                raise StorageError(f"S3 refused a delete: {answer['Errors'][0]['Code']}.")

    def _pages(self, owner: str, prefix: str = "") -> list[list[Any]]:
        listing = self._client.get_paginator("list_objects_v2")
        with _faults():
            pages = listing.paginate(Bucket=self._bucket, Prefix=self._key(owner, prefix))
            return [page["Contents"] for page in pages if "Contents" in page]

    def remove_drafts(self, owner: str) -> None:
        self.remove(owner, DRAFT_PREFIX)

    def ping(self) -> None:
        with _faults():
            self._client.list_objects_v2(Bucket=self._bucket, Prefix=self._key("", ""), MaxKeys=1)

    def disconnect(self) -> None:
        self._client.close()

    def _key(self, owner: str, name: str) -> str:
        return "".join(f"{folder}/" for folder in (self._prefix, owner) if folder) + name


@contextmanager
def _faults() -> Iterator[None]:
    try:
        yield
    except ClientError as error:
        status = error.response["ResponseMetadata"]["HTTPStatusCode"]
        code = error.response["Error"]["Code"]
        if status == 507:
            raise StorageFullError from error
        if code in ("404", "NoSuchKey"):
            raise StorageError("A stored file is missing from S3.") from error
        # Also credentials that have expired, or a wrong bucket: an operator can mend those.
        raise UnavailableError(f"The storage (S3) answers {code}. Try again shortly.") from error
    except NoCredentialsError as error:
        raise UnavailableError("There are no credentials for S3.") from error
    except BotoCoreError as error:
        raise UnavailableError("The storage (S3) cannot be reached. Try again shortly.") from error


class _RangeReader(io.RawIOBase):
    def __init__(self, fetch: Callable[[int, int], bytes], size: int) -> None:
        self._fetch, self._size, self._position = fetch, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        stop = min(self._position + len(buffer), self._size)
        data = self._fetch(self._position, stop) if stop > self._position else b""
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)
