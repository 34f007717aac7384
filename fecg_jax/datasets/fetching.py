"""Fetches one file over HTTP, with retries, resuming where a transfer broke off."""

import datetime
import email.utils
import hashlib
import http.client
import re
import shutil
import ssl
import sys
import time
import urllib.error
import urllib.request
from pathlib import Path

from fecg_jax.errors import InputError

_TIMEOUT_S = 60.0
_PAUSES_S = (0.2, 2.0)  # between attempts that bring nothing, where the server names no pause
_MAX_ATTEMPTS = 30  # with those that bring a part, or are told to wait
_MAX_WAIT_S = 600.0  # for one file; a longer wait is the user's to choose
_NETWORK_ERRORS = (
    urllib.error.URLError,
    http.client.HTTPException,
    ssl.SSLError,
    ConnectionError,
    TimeoutError,
)


def is_intact(path: Path, sha256: str | None) -> bool:
    """Whether the file exists and, if a checksum is given, has that checksum."""
    if not path.is_file() or sha256 is None:
        return path.is_file()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == sha256


def fetch(url: str, target: Path, sha256: str | None = None, *, is_optional: bool = False) -> bool:
    """Puts the file at `target`, whole or not at all. False if the server has no such file.

    What has arrived stays in NAME.part, and the next attempt or call asks only for the rest. Some mirrors
    answer "forbidden" for a file that they lack, which is taken so if the file `is_optional`.
    """
    partial, version = (target.with_name(f"{target.name}.{suffix}") for suffix in ("part", "part-version"))
    pauses, waited_s, most = iter(_PAUSES_S), 0.0, _size(partial)
    for _ in range(_MAX_ATTEMPTS):
        asked_s = None
        try:
            _copy(url, partial, version)
        except _NETWORK_ERRORS as error:
            fault = str(error)
            if isinstance(error, urllib.error.HTTPError):
                error.close()
                if error.code in (404, 410) or (error.code == 403 and is_optional):
                    return False
                if error.code == http.HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                    partial.unlink(missing_ok=True)
                asked_s = _retry_after_s(error.headers.get("Retry-After", ""))
        else:
            version.unlink(missing_ok=True)
            if is_intact(partial, sha256):
                partial.replace(target)
                return True
            partial.unlink()
            fault = "it does not match its published checksum"

        if asked_s is not None:
            if (waited_s := waited_s + asked_s) > _MAX_WAIT_S:
                fault = f"the server is busy, and asks for a pause of {asked_s:.0f} s"
                break
            print(f"The server is busy. Waiting {asked_s:.0f} s, as it asks.", file=sys.stderr)
            time.sleep(asked_s)
        elif _size(partial) > most:
            most = _size(partial)
        elif (pause_s := next(pauses, None)) is None:
            break
        else:
            time.sleep(pause_s)
    raise InputError(
        f"Could not fetch {url}: {fault}. "
        "Check the connection and run the download again; what has arrived is kept."
    )


def _size(path: Path) -> int:
    return path.stat().st_size if path.is_file() else 0


def _retry_after_s(header: str) -> float | None:
    """The header holds seconds or a date."""
    if re.fullmatch(r"[0-9]+", header.strip()):
        return float(header)
    try:
        moment = email.utils.parsedate_to_datetime(header)
    except (ValueError, OverflowError):
        return None
    return max(0.0, moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp() - time.time())


def _copy(url: str, partial: Path, version: Path) -> None:
    """Adds the rest to `partial`. `version` keeps the file's ETag or date, so two versions are not joined."""
    offset = _size(partial)
    headers = {"Range": f"bytes={offset}-"} if offset else {}
    if offset and version.is_file() and re.fullmatch(r"[ -~]+", mark := version.read_text("latin-1")):
        headers["If-Range"] = mark
    with urllib.request.urlopen(urllib.request.Request(url, headers=headers), timeout=_TIMEOUT_S) as response:
        total = None
        if response.status == http.HTTPStatus.PARTIAL_CONTENT:
            span = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", response.headers.get("Content-Range", ""))
            if not span or int(span[1]) != offset:
                partial.unlink(missing_ok=True)
                raise ConnectionError("the server sent another part than was asked for")
            total = int(span[2])
        else:
            tag = response.headers.get("ETag", "W/")  # a weak tag cannot vouch for a range
            version.write_text(
                response.headers.get("Last-Modified", "") if tag.startswith("W/") else tag, "latin-1"
            )
        with partial.open("wb" if total is None else "ab") as file:
            shutil.copyfileobj(response, file)
        # Reading in pieces ends quietly when the connection drops.
        if lacking := response.length or (total is not None and total - _size(partial)):
            raise ConnectionError(f"the connection closed {lacking} bytes early")
