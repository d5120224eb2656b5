"""Numba's cache of compiled kernels. Whatever goes wrong with it costs a compilation, and nothing more."""

import inspect
import logging
import pickle
import zlib
from functools import cache
from typing import Any

import llvmlite
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from rlhh_jax.runtime.kernel_methods import method_sources
from rlhh_jax.runtime.kernel_sources import source_digest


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
