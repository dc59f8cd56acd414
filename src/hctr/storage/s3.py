"""S3 and compatible stores. boto3 reads the endpoint and credentials from the AWS_* variables."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import IO, Any

from hctr.errors import HctrError, PassingFault

SCHEME = "s3://"
_MISSING = ("404", "NoSuchKey")
_BUSY_STATUSES = (408, 429, 500, 502, 503, 504)
# Some stores refuse the checksums that boto3 sends by default. MLflow and DVC read these too.
os.environ.setdefault("AWS_REQUEST_CHECKSUM_CALCULATION", "when_required")
os.environ.setdefault("AWS_RESPONSE_CHECKSUM_VALIDATION", "when_required")


class MissingObject(HctrError):
    """The bucket holds nothing under that key."""


def is_s3(location: str) -> bool:
    return location.startswith(SCHEME)


def list_objects(url: str) -> list[tuple[str, str]]:
    """The URL and ETag of the object at `url`, or of all objects in the folder of that name."""
    bucket, key = _split(url.rstrip("/"))
    with _explained(url):
        pages = _client().get_paginator("list_objects_v2").paginate(Bucket=bucket, Prefix=key)
        return [
            (f"{SCHEME}{bucket}/{item['Key']}", item["ETag"])
            for page in pages
            for item in page.get("Contents", [])
            if not item["Key"].endswith("/")
            and (not key or item["Key"] == key or item["Key"].startswith(f"{key}/"))
        ]


def download(url: str, stream: IO[bytes]) -> None:
    with _explained(url):
        _client().download_fileobj(*_split(url), stream)


def upload(url: str, stream: IO[bytes]) -> None:
    with _explained(url):
        _client().upload_fileobj(stream, *_split(url))


def create(url: str, content: bytes) -> None:
    """Unless the object exists. Of several that try at once, one succeeds."""
    bucket, key = _split(url)
    with _explained(url):
        try:
            _client().put_object(Bucket=bucket, Key=key, Body=content, IfNoneMatch="*")
        except _client().exceptions.ClientError as error:
            if (code := error.response["Error"]["Code"]) == "NotImplemented":  # an older store
                _client().put_object(Bucket=bucket, Key=key, Body=content)
            elif code not in ("PreconditionFailed", "ConditionalRequestConflict"):
                raise


def delete(url: str) -> None:
    bucket, key = _split(url)
    with _explained(url):
        _client().delete_object(Bucket=bucket, Key=key)


def _split(url: str) -> tuple[str, str]:
    bucket, _, key = url.removeprefix(SCHEME).partition("/")
    return bucket, key


@cache
def _client() -> Any:
    import boto3
    from botocore.config import Config

    return boto3.client("s3", config=Config(retries={"mode": "standard", "total_max_attempts": 6}))


@contextmanager
def _explained(url: str) -> Iterator[None]:
    try:
        from boto3.exceptions import Boto3Error
        from botocore.exceptions import BotoCoreError, ClientError
    except ImportError:
        raise HctrError(f"{url}: S3 support is not installed. Install hctr's s3 extra.") from None
    try:
        yield
    except (ClientError, BotoCoreError, Boto3Error) as error:
        if isinstance(error, ClientError) and error.response["Error"]["Code"] in _MISSING:
            raise MissingObject(f"{url} does not exist. Check the bucket and the key.") from None
        raise (PassingFault if _may_pass(error) else HctrError)(
            f"{url}: {error}. Check the bucket's name, AWS_ENDPOINT_URL, AWS_ACCESS_KEY_ID and "
            "AWS_SECRET_ACCESS_KEY."
        ) from None


def _may_pass(error: Exception) -> bool:
    from boto3.exceptions import RetriesExceededError
    from botocore import exceptions

    if isinstance(error, exceptions.ClientError):
        return error.response.get("ResponseMetadata", {}).get("HTTPStatusCode") in _BUSY_STATUSES
    lost = exceptions.ConnectionError, exceptions.HTTPClientError, exceptions.IncompleteReadError
    return isinstance(error, (*lost, RetriesExceededError))
