"""Fetching the public instances that a manifest lists. Nothing else in the package uses the network."""

import csv
import hashlib
import http.client
import urllib.error
import urllib.request
from pathlib import Path
from typing import NamedTuple

from rlhh_jax.formats.text import unreadable
from rlhh_jax.runtime.atomic import atomic_write, ensure_writable

MANIFEST = Path(__file__).with_name("manifest.csv")

_ATTEMPTS = 3
_TIMEOUT_SECONDS = 20
# Far above the largest listed file. It keeps an endless answer from filling the memory.
_MAX_BYTES = 2**24


class DownloadError(RuntimeError):
    """One file could not be had."""


class OfflineError(DownloadError):
    """The server gave no answer at all, so the other files will not come either."""


class Entry(NamedTuple):
    """A file's place in the data folder, its source and its checksum."""

    path: str
    url: str
    sha256: str


def read_manifest(manifest: Path) -> list[Entry]:
    with manifest.open(encoding="utf-8", newline="") as file:
        return [Entry(**row) for row in csv.DictReader(file)]


def is_present(entry: Entry, folder: Path) -> bool:
    """Whether the file is there and unchanged."""
    path = folder / entry.path
    try:
        return path.is_file() and _matches(entry, path.read_bytes())
    except OSError as error:
        raise unreadable(path, error) from error


def fetch(entry: Entry, folder: Path) -> None:
    """Download one file. It reaches the disk only whole, and with the right checksum."""
    ensure_writable(folder / entry.path)
    for attempts_left in reversed(range(_ATTEMPTS)):
        try:
            return atomic_write(folder / entry.path, _verified_content(entry))
        except DownloadError:
            if not attempts_left:
                raise


def _verified_content(entry: Entry) -> bytes:
    try:
        with urllib.request.urlopen(entry.url, timeout=_TIMEOUT_SECONDS) as response:
            content: bytes = response.read(_MAX_BYTES)
    except urllib.error.HTTPError as error:
        error.close()
        raise DownloadError(f"{entry.url} answered {error.code} {error.reason}") from error
    except (OSError, http.client.HTTPException) as error:
        raise OfflineError(f"cannot reach {entry.url}: {getattr(error, 'reason', error)}") from error
    if not _matches(entry, content):
        raise DownloadError(f"{entry.url} came with the wrong checksum: it was cut off or changed on the way")
    return content


def _matches(entry: Entry, content: bytes) -> bool:
    return hashlib.sha256(content).hexdigest() == entry.sha256
