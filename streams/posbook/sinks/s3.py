"""S3, and stores that speak its protocol. It needs the extra `s3`."""

import base64
import hashlib
import logging
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

from aiobotocore.session import AioSession  # type: ignore[import-untyped, unused-ignore]
from botocore.exceptions import ClientError, ConnectTimeoutError, ReadTimeoutError
from fsspec.asyn import sync
from s3fs import S3FileSystem

from posbook.settings.destinations import Destination
from posbook.sinks import names
from posbook.sinks.credentials import Credentials, tls_context
from posbook.sinks.remote import Source, undo

_PART_BYTES = 8 << 20
_MOST_PARTS = 10_000
_NO_PROFILES = {
    "profile": (None, None, None, None),
    "config_file": (None, None, os.devnull, None),
    "credentials_file": (None, None, os.devnull, None),
}


@cache
def _session() -> AioSession:
    """Shared, because it holds the description of the service, which is slow to load. It holds no credentials."""
    return AioSession(_NO_PROFILES)


class S3Connector:
    """This opens connections to one S3 destination."""

    def __init__(self, destination: Destination) -> None:
        self._destination = destination

    def check(self, login: Credentials) -> None:
        """Raise PosbookError if the destination's `ca_file` cannot be used."""
        if self._destination.ca_file:
            tls_context(self._destination.ca_file)

    def connect(self, login: Credentials) -> "S3Connection":
        """Return a client for the bucket that tries each request once. Nothing is sent yet."""
        destination, environment = self._destination, os.environ
        for name in ("botocore", "aiobotocore", "s3fs"):
            # Below this level they log each request's headers, with the key's id and the token.
            logger = logging.getLogger(name)
            logger.setLevel(max(logger.level, logging.WARNING))
        region = destination.region or environment.get("AWS_REGION") or environment.get("AWS_DEFAULT_REGION")
        # Never left to botocore, which takes an empty AWS_CA_BUNDLE to mean "do not verify".
        verify = str(destination.ca_file or environment.get("AWS_CA_BUNDLE", "")) or True
        files = _OneTryFileSystem(
            key=login.access_key_id,
            secret=login.secret_access_key,
            token=login.session_token,
            endpoint_url=destination.endpoint_url,
            session=_session(),
            client_kwargs={"region_name": region or "us-east-1", "verify": verify},
            config_kwargs={
                "connect_timeout": destination.timeout_seconds,
                "read_timeout": destination.timeout_seconds,
                "retries": {"total_max_attempts": 1},
                "defaults_mode": "legacy",  # "auto" asks the instance metadata service
                # Content-MD5 is sent instead, which more stores understand.
                "request_checksum_calculation": "when_required",
                "response_checksum_validation": "when_required",
            },
        )
        return S3Connection(files, destination.location.host, destination.timeout_seconds)


class _OneTryFileSystem(S3FileSystem):  # type: ignore[misc]
    """The delivery queue does the retrying."""

    cachable = False
    retries = 1

    async def request(self, method: str, **parameters: Any) -> Any:
        response = await self._call_s3(method, **parameters)
        if "Body" in response:
            response["Body"] = await response["Body"].read()
        return response

    async def disconnect(self) -> None:
        if self._s3 is not None:
            await self._s3.close()


class S3Connection:
    """This reads and creates objects in one bucket.

    It makes the requests itself, since s3fs's uploads have no timeout for a part that stalls.
    """

    def __init__(self, files: _OneTryFileSystem, bucket: str, timeout_seconds: float) -> None:
        self._files, self._bucket, self._timeout_seconds = files, bucket, timeout_seconds

    def size_of(self, path: str) -> int | None:
        """Return an object's size, or None if there is no such object."""
        try:
            return int(self._call("head_object", Key=path[1:])["ContentLength"])
        except FileNotFoundError:
            return None

    def download(self, path: str, size_bytes: int, take: Callable[[bytes], None]) -> None:
        """Pass an object's bytes to `take`, a range at a time."""
        for start in range(0, size_bytes, _PART_BYTES):
            take(self.read_range(path, start, min(start + _PART_BYTES, size_bytes)))

    def read_range(self, path: str, start: int, end: int) -> bytes:
        """Return an object's bytes from `start` up to, and without, `end`."""
        return bytes(self._call("get_object", Key=path[1:], Range=f"bytes={start}-{end - 1}")["Body"])

    def names_in(self, folder: str) -> list[str]:
        """Return the names in a folder, or none if it is missing."""
        prefix, keys, after = f"{folder}/".lstrip("/"), list[str](), dict[str, str]()
        while True:
            page = self._call("list_objects_v2", Prefix=prefix, Delimiter="/", **after)
            keys += [each["Key"] for each in page.get("Contents", [])]
            keys += [each["Prefix"] for each in page.get("CommonPrefixes", [])]
            if not page.get("IsTruncated"):
                return [key.removeprefix(prefix).rstrip("/") for key in keys]
            after = {"ContinuationToken": page["NextContinuationToken"]}

    def create(self, path: str, source: Source) -> None:
        """Upload an object, in parts if it is large. Raise FileExistsError if the key is taken."""
        if source.size_bytes <= _PART_BYTES:
            self._unless_taken("put_object", path, **_checked(source.read(_PART_BYTES)))
            return
        upload_id = self._call("create_multipart_upload", Key=path[1:])["UploadId"]
        try:
            parts = []
            for number, block in enumerate(source.blocks(max(_PART_BYTES, source.size_bytes // _MOST_PARTS + 1)), 1):
                part = self._call("upload_part", Key=path[1:], UploadId=upload_id, PartNumber=number, **_checked(block))
                parts.append({"PartNumber": number, "ETag": part["ETag"]})
            self._unless_taken("complete_multipart_upload", path, UploadId=upload_id, MultipartUpload={"Parts": parts})
        except Exception as error:
            undo(error, lambda: self._abort(path[1:], upload_id))
            raise

    def clear_leftovers(self, path: str) -> None:
        """Abort the unfinished multipart uploads of an object and its manifest."""
        key, after = path[1:], dict[str, str]()
        while True:
            page = self._call("list_multipart_uploads", Prefix=key, **after)
            for upload in page.get("Uploads", []):
                if upload["Key"] in (key, names.manifest_name(key)):
                    self._abort(upload["Key"], upload["UploadId"])
            if not page.get("IsTruncated"):
                return
            after = {"KeyMarker": page["NextKeyMarker"], "UploadIdMarker": page["NextUploadIdMarker"]}

    def close(self) -> None:
        """Close the client, waiting a second at most."""
        with suppress(Exception):
            sync(self._files.loop, self._files.disconnect, timeout=1)

    def _abort(self, key: str, upload_id: str) -> None:
        with suppress(FileNotFoundError):
            self._call("abort_multipart_upload", Key=key, UploadId=upload_id)

    def _unless_taken(self, method: str, path: str, **parameters: Any) -> None:
        try:
            self._call(method, Key=path[1:], IfNoneMatch="*", **parameters)
        except OSError as error:
            code = _code(error)
            if code not in ("PreconditionFailed", "NotImplemented"):
                raise
            if code == "PreconditionFailed" or self.size_of(path) is not None:
                raise FileExistsError("the name is taken") from None
            # A store without conditional writes gets what FTP gets: a look, and then the write.
            self._call(method, Key=path[1:], **parameters)

    def _call(self, method: str, **parameters: Any) -> Any:
        """Make one request, with a limit on all of it: botocore's own do not run while a body is being sent."""
        files = self._files
        try:
            return sync(
                files.loop, files.request, method, Bucket=self._bucket, timeout=self._timeout_seconds, **parameters
            )
        except (ConnectTimeoutError, ReadTimeoutError):
            raise TimeoutError from None


def _checked(body: bytes) -> dict[str, Any]:
    return {"Body": body, "ContentMD5": base64.b64encode(hashlib.md5(body, usedforsecurity=False).digest()).decode()}


def _code(error: OSError) -> str | None:
    """s3fs turns S3's errors into OSErrors, and keeps the original as the cause."""
    return error.__cause__.response["Error"].get("Code") if isinstance(error.__cause__, ClientError) else None
