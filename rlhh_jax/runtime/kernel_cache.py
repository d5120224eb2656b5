"""Numba's cache of compiled kernels. Whatever goes wrong with it costs a compilation, and nothing more."""

import fcntl
import inspect
import logging
import pickle
import time
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from rlhh_jax.runtime.kernel_methods import method_sources
from rlhh_jax.runtime.kernel_sources import source_digest

_MOST_TRIES, _SECONDS_PER_TRY = 2000, 0.02


class KernelCache(FunctionCache):
    """Raises RuntimeError if no cache folder is writable."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = source_digest(inspect.getfile(function)), llvmlite.__version__
        self._cache_file = _CheckedFiles(self._cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba would first set up its whole compiler, which takes most of a second.

        Machine code that is found needs only the allocator, and a compilation does that set-up by itself.
        """
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            _note_failed_write(error.strerror)

    @contextmanager
    def reserved(self, signature: Any) -> Iterator[None]:
        """Wait while another process compiles it for these types, but not for one that has been stopped."""
        with ExitStack() as stack:
            with suppress(OSError):
                lock = stack.enter_context(
                    Path(
                        self._cache_path,
                        f"{self._impl.filename_base}.{zlib.crc32(str(signature).encode()):x}.lock",
                    ).open("a")
                )
                for _ in range(_MOST_TRIES):
                    with suppress(BlockingIOError):
                        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        break
                    time.sleep(_SECONDS_PER_TRY)
            yield

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return *super()._index_key(sig, codegen), *method_sources(sig)


class _CheckedFiles(IndexDataCacheFile):
    """Damaged machine code would crash the process, so each entry has a checksum.

    It also says what it is for: Numba writes the index first, so after a failed write that may name an older entry.
    """

    def save(self, key: Any, data: Any) -> None:
        content = dumps(data)  # type: ignore[no-untyped-call]
        super().save(key, (self._source_stamp, key, zlib.crc32(content), content))

    def load(self, key: Any) -> Any:
        try:
            stamp, own_key, checksum, content = super().load(key)
            is_sound = (stamp, own_key, checksum) == (self._source_stamp, key, zlib.crc32(content))
        except Exception:  # There is no entry, or a damaged pickle, which can raise anything.
            return None
        return pickle.loads(content) if is_sound else None

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:
            return {}


@cache
def _note_failed_write(cause: str | None) -> None:
    logging.getLogger(__name__).warning(
        "the compiled solver cannot be cached (%s), so the next start compiles it again. "
        "NUMBA_CACHE_DIR chooses another folder.",
        cause,
    )
