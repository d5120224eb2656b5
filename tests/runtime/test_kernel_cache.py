"""Whatever is wrong with the cache of compiled kernels, a kernel still gives its result."""

import errno
import runpy

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

SOURCE = "from rlhh_jax.runtime.jit import kernel\n\n@kernel\ndef answer(x):\n    return x + {}\n"


@pytest.fixture
def start(tmp_path, monkeypatch):
    """As a new process would: call the kernel, and say what it gave and whether it came from the cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "own_kernel.py").write_text(SOURCE.format(1))

    def start():
        answer = runpy.run_path(str(tmp_path / "own_kernel.py"), run_name=__name__)["answer"]
        return answer(1), bool(answer.stats.cache_hits)

    return start


def zeroed(content):
    code = content.index(b"ELF") + 100 if b"ELF" in content else len(content) // 2
    return content[:code] + bytes(100) + content[code + 100 :]


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda _: b"", lambda content: content[:-40], zeroed])
def test_a_damaged_file_is_replaced(start, tmp_path, ending, damage):
    assert start() == (2, False)
    (file,) = tmp_path.glob(f"cache/*/*.{ending}")
    file.write_bytes(damage(file.read_bytes()))
    assert [start(), start()] == [(2, False), (2, True)]


def test_a_full_folder_neither_ends_a_call_nor_revives_older_code(start, tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    start()
    (tmp_path / "own_kernel.py").write_text(SOURCE.format(100))
    monkeypatch.setattr(IndexDataCacheFile, "_save_data", fail)
    assert [start(), start()] == [(101, False), (101, False)]
