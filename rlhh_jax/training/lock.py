"""One trainer at a time in a folder, also on a file system without `flock`, as some clusters have."""

import errno
import logging
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import filelock

from rlhh_jax.errors import InputError

# A lease that has not been renewed for so long is that of a dead trainer.
LEASE_SECONDS = 30.0
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
_logger = logging.getLogger(__name__)


@contextmanager
def hold_folder(folder: Path) -> Iterator[threading.Event]:
    """The system frees an `flock` however the process ends. Without one, a lease expires.

    The event is set if the lease is lost, as when this process stood still and another took over.
    """
    is_lost = threading.Event()
    with ExitStack() as stack:
        try:
            try:
                stack.enter_context(filelock.FileLock(folder / ".lock", timeout=0, fallback_to_soft=False))
            except OSError as error:
                if error.errno not in _NO_FLOCK:
                    raise
                stack.enter_context(_lease(folder / ".lease", is_lost))
        except filelock.Timeout:
            raise InputError(
                f"another trainer is running in {folder}; wait for it, or choose another workdir"
            ) from None
        yield is_lost


def _lease(path: Path, is_lost: threading.Event) -> filelock.SoftFileLease:
    if path.exists():
        _logger.info("waiting up to %.0f s to see whether the folder's last trainer is alive", LEASE_SECONDS)
    return filelock.SoftFileLease(
        path, lease_duration=LEASE_SECONDS, timeout=1.5 * LEASE_SECONDS, on_compromise=lambda _: is_lost.set()
    )
