"""An output folder in S3, where an object appears whole or not at all.

pyarrow moves the data and boto3 holds the lock. boto3 finds the endpoint, the region and the
credentials for both.
"""

import os
import re
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from email.utils import parsedate_to_datetime
from typing import Any, NamedTuple

import pyarrow as pa
from pyarrow import fs

from structcredit.core import InputError, RunError
from structcredit.store._folder import busy

try:
    import boto3
    from botocore import UNSIGNED
    from botocore.config import Config
    from botocore.exceptions import BotoCoreError, ClientError
except ImportError:
    raise InputError("Output to S3 needs the extra 's3': pip install '.[s3]'.") from None

LEASE_SECONDS = 30.0
_CONDITION_FAILED = ("PreconditionFailed", "ConditionalRequestConflict", "NoSuchKey", "404")
_REMEDY = "Check the bucket and the credentials."


class S3Folder:
    def __init__(self, location: str) -> None:
        self.location = location.rstrip("/")
        self._root = self.location.removeprefix("s3://")
        self._lease: _Lease | None = None
        try:
            # Older releases of boto3 ignore AWS_REGION, which pyarrow reads.
            self._session = boto3.Session(region_name=os.environ.get("AWS_REGION") or None)
            self._endpoint = _custom_endpoint(self._session)
        except (BotoCoreError, ValueError) as error:
            raise InputError(
                f"Cannot open {self.location}: {error}. Check AWS_PROFILE and the AWS config file."
            ) from None
        try:
            self._credentials = self._session.get_credentials()
            self._region = _bucket_region(self._session, self._root.partition("/")[0])
        except (BotoCoreError, ClientError) as error:
            raise RunError(f"Cannot open {self.location}: {error}. {_REMEDY}") from None
        self._keys: dict[str, Any] = {}
        self._file_system: fs.S3FileSystem | None = None

    def names(self, directory: str) -> list[str]:
        selector = fs.FileSelector(f"{self._root}/{directory}", allow_not_found=True)
        return sorted(each.base_name for each in self._files().get_file_info(selector))

    def exists(self, name: str) -> bool:
        return self._files().get_file_info(f"{self._root}/{name}").is_file

    def open(self, name: str) -> pa.NativeFile:
        return self._files().open_input_file(f"{self._root}/{name}")

    def write(self, name: str, content: bytes | pa.Buffer) -> None:
        self._held().renew()
        with self._files().open_output_stream(f"{self._root}/{name}", compression=None) as stream:
            stream.write(content)

    def delete(self, name: str) -> None:
        # pyarrow would leave an empty marker object in the table's folder.
        self._held().renew()
        self._held().client.delete_object(**self._address(name))

    @contextmanager
    def lock(self, wait_seconds: float) -> Iterator[None]:
        try:
            client = self._session.client("s3", self._region)
            self._lease = _Lease(client, self._address(".lock"))
            deadline = time.monotonic() + wait_seconds
            while not self._lease.acquire():
                if time.monotonic() >= deadline:
                    raise busy(self.location, wait_seconds)
                time.sleep(LEASE_SECONDS / 30)
            with self._lease.kept_alive():
                yield
        except (BotoCoreError, ClientError) as error:
            raise RunError(f"Cannot write to {self.location}: {error}. {_REMEDY}") from None

    def _files(self) -> fs.S3FileSystem:
        """pyarrow's client, with boto3's current credentials.

        Left to itself, pyarrow can ignore a profile's role (apache/arrow issue 41794). It cannot
        renew keys that it is given, so it is made anew whenever boto3 has renewed them.
        """
        keys: dict[str, Any] = {"anonymous": True}
        if self._credentials:
            try:
                current = self._credentials.get_frozen_credentials()
            except (BotoCoreError, ClientError, RuntimeError) as error:
                # Callers expect an OSError, as from any other failure of pyarrow's client.
                raise OSError(
                    f"Cannot renew the credentials for {self.location}: {error}"
                ) from None
            keys = {
                "access_key": current.access_key,
                "secret_key": current.secret_key,
                "session_token": current.token,
            }
        if keys != self._keys:
            self._file_system = fs.S3FileSystem(
                endpoint_override=self._endpoint,
                region=self._region,
                allow_delayed_open=True,
                **keys,
            )
            self._keys = keys
        return self._file_system

    def _held(self) -> "_Lease":
        assert self._lease is not None, "only the holder of the lock writes"
        return self._lease

    def _address(self, name: str) -> dict[str, str]:
        bucket, _, key = f"{self._root}/{name}".partition("/")
        return {"Bucket": bucket, "Key": key}


def _custom_endpoint(session: Any) -> str | None:
    """The address that the environment or the profile puts in place of Amazon's, if any."""

    def address(**options: bool) -> str:
        # Unsigned, so that no credentials are looked up just to learn an address.
        config = Config(signature_version=UNSIGNED, **options)
        return session.client("s3", config=config).meta.endpoint_url

    chosen = address()
    return None if chosen == address(ignore_configured_endpoint_urls=True) else chosen


def _bucket_region(session: Any, bucket: str) -> str:
    """Where the bucket is. boto3 would follow a redirect to that region, but pyarrow does not."""
    configured = session.region_name or "us-east-1"
    config = None if session.get_credentials() else Config(signature_version=UNSIGNED)
    try:
        reply = session.client("s3", configured, config=config).head_bucket(Bucket=bucket)
    except ClientError as error:
        if error.operation_name != "HeadBucket":
            raise  # the credentials could not be had
        reply = error.response  # S3 names the region even when it denies access
    named = reply["ResponseMetadata"]["HTTPHeaders"].get("x-amz-bucket-region", "")
    # Another store may name a location here that is not a region to sign requests for.
    return named if re.fullmatch(r"[a-z]+(-[a-z]+)+-\d+", named) else configured


class _StoredLock(NamedTuple):
    body: bytes
    etag: str
    age_seconds: float


class _Lease:
    """A lock made of conditional writes. It expires when its holder stops renewing it."""

    def __init__(self, client: Any, address: dict[str, str]) -> None:
        self.client = client
        self._address = address
        self._holder = uuid.uuid4().hex.encode()
        self._etag = ""
        self._renewing = threading.Lock()

    def acquire(self) -> bool:
        if self._put(IfNoneMatch="*"):
            return True
        stored = self._read()
        if stored is None or stored.age_seconds <= LEASE_SECONDS:
            return False
        return self._put(IfMatch=stored.etag)

    def renew(self) -> None:
        with self._renewing:
            if not self._put(IfMatch=self._etag):
                raise RunError("This run stalled and another took over the output. Run it again.")

    @contextmanager
    def kept_alive(self) -> Iterator[None]:
        done = threading.Event()

        def renew_until_done() -> None:
            while not done.wait(LEASE_SECONDS / 6):
                # A lost lease stops the run at its next write.
                with suppress(RunError, BotoCoreError, ClientError):
                    self.renew()

        heartbeat = threading.Thread(target=renew_until_done, daemon=True)
        heartbeat.start()
        try:
            yield
        finally:
            done.set()
            heartbeat.join()
            if self._put(IfMatch=self._etag):
                self.client.delete_object(**self._address)

    def _put(self, **condition: str) -> bool:
        """Write the lock if the condition holds or the lock is already ours. Say if it is ours now.

        A write can land although its reply is lost. boto3's retry, or our next renewal, then fails
        its condition against our own write, so the body names the holder.
        """
        body = self._holder + uuid.uuid4().hex.encode()  # a new body gives a new ETag
        try:
            self._etag = self.client.put_object(**self._address, Body=body, **condition)["ETag"]
            return True
        except ClientError as error:
            if error.response["Error"]["Code"] not in _CONDITION_FAILED:
                raise
        stored = self._read()
        if stored is None or not stored.body.startswith(self._holder):
            return False
        if stored.body == body:
            self._etag = stored.etag
            return True
        # An earlier write of ours landed. It may be about to expire, so it still needs renewing.
        return stored.etag != condition.get("IfMatch") and self._put(IfMatch=stored.etag)

    def _read(self) -> _StoredLock | None:
        try:
            reply = self.client.get_object(**self._address)
        except self.client.exceptions.NoSuchKey:
            return None
        # Both times are the server's, so that a wrong local clock cannot steal the lock.
        now = parsedate_to_datetime(reply["ResponseMetadata"]["HTTPHeaders"]["date"])
        age = now - reply["LastModified"]
        return _StoredLock(reply["Body"].read(), reply["ETag"], age.total_seconds())
