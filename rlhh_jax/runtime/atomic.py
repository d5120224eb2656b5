"""Writing a file so that a crash or a full disk leaves the old one whole."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rlhh_jax.errors import InputError
from rlhh_jax.runtime.paths import as_path

TEMPORARY_SUFFIX = ".partial"


def atomic_write(path: str | os.PathLike[str], data: bytes | str) -> None:
    """Replace `path` with `data` (text as UTF-8) in one step, creating its folder if need be.

    Raises InputError, with the OSError as its cause, and then `path` is as it was.
    """
    # A file name that is not UTF-8 reaches Python as lone surrogates.
    content = data.encode(errors="backslashreplace") if isinstance(data, str) else data
    with _beside(path) as (target, temporary):
        with temporary.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
        _sync_folder(target.parent)


def ensure_writable(path: str | os.PathLike[str]) -> None:
    """Raise InputError now if `atomic_write(path, ...)` would fail later. Creates the folder."""
    with _beside(path) as (_, temporary):
        temporary.write_bytes(b"\0")


@contextmanager
def _beside(path: str | os.PathLike[str]) -> Iterator[tuple[Path, Path]]:
    """Yield the real target and an unused name in its folder, and clean up whatever happens."""
    target = Path(os.path.realpath(as_path(path)))  # Write through a link, not over it.
    temporary = target.parent / f".{target.name[:50]}.{secrets.token_hex(4)}{TEMPORARY_SUFFIX}"
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it is a {'folder' if target.is_dir() else 'device'}")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only")
        target.parent.mkdir(parents=True, exist_ok=True)
        yield target, temporary
    except FileExistsError as error:
        raise InputError(f"cannot write {path}: {error.filename} is a file, not a folder") from error
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def _sync_folder(folder: Path) -> None:
    """Make the rename survive a power cut, on the systems that can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
