"""Whatever is wrong with the cache of compiled kernels, a kernel still gives its result."""

import errno
import fcntl
import runpy
import subprocess
import sys
from types import SimpleNamespace

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from rlhh_jax.runtime import kernel_cache, kernel_sources

SOURCE = "from rlhh_jax.runtime.jit import kernel\n\n@kernel\ndef answer(x):\n    return x + {}\n"


def forget_sources():
    kernel_sources.source_digest.cache_clear()
    kernel_sources._read.cache_clear()


@pytest.fixture
def start(tmp_path, monkeypatch):
    """As a new process would: call the kernel, and say what it gave and whether it came from the cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "own_kernel.py").write_text(SOURCE.format(1))

    def start():
        forget_sources()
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


@pytest.mark.parametrize(
    "line",
    ["from rlhh_jax.a.b import c", "from rlhh_jax.a import (\n    x,\n    b,\n)", "import rlhh_jax.a.b"],
)
def test_the_key_follows_each_file_that_a_kernel_imports_and_no_other(line, tmp_path, monkeypatch):
    files = {
        "own.py": line,
        "a/__init__.py": "",
        "a/b.py": "from rlhh_jax.far import LIMIT",
        "far.py": "",
        "a/c.py": "",
    }
    monkeypatch.setattr(kernel_sources, "_PACKAGE", tmp_path)
    (tmp_path / "a").mkdir()

    def key_after_changing(changed):
        for name, text in files.items():
            (tmp_path / name).write_text(text + "\n# Changed." * (name == changed))
        forget_sources()
        return kernel_sources.source_digest(str(tmp_path / "own.py"))

    keys = [key_after_changing(name) for name in ("own.py", "a/b.py", "far.py", "a/c.py", None)]
    assert len(set(keys)) == 4 and keys[-2] == keys[-1]


def test_a_kernel_is_compiled_again_when_a_method_of_its_argument_changes(tmp_path):
    shape = (
        "from typing import NamedTuple\nfrom rlhh_jax.runtime.kernel_methods import with_kernel_methods\n"
        "@with_kernel_methods\nclass Shape(NamedTuple):\n    side: int\n    def grown(self): return self.side + {}\n"
    )
    (tmp_path / "own_kernel.py").write_text(SOURCE.replace("x + {}", "x.grown()"))
    call = (
        "from own_kernel import *; from shape import *; print(answer(Shape(1)), len(answer.stats.cache_hits))"
    )

    def start(step):
        (tmp_path / "shape.py").write_text(shape.format(step))
        return subprocess.check_output([sys.executable, "-c", call], cwd=tmp_path, text=True).split()

    assert [start(1), start(1), start(10)] == [["2", "0"], ["2", "1"], ["11", "0"]]


def test_it_waits_for_another_process_that_compiles_the_kernel_but_not_for_ever(start, tmp_path, monkeypatch):
    start()
    (file,) = tmp_path.glob("cache/*/*.lock")
    waits = []
    monkeypatch.setattr(kernel_cache, "time", SimpleNamespace(sleep=waits.append))
    assert start() == (2, True) and not waits
    with file.open() as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert start() == (2, True) and waits
