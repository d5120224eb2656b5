"""The source files that a kernel is compiled from, as a key for its cache.

Numba looks only at the kernel's own file. But it also compiles in the constants, kernels and options that this imports.
"""

import functools
import hashlib
import re
from collections.abc import Iterator
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent
# Parsing the files would add a twentieth to a short solve.
_IMPORT = re.compile(rb"^\s*(?:from|import) rlhh_jax((?:\.\w+)*)(?: import (\([^)]*\)|.*))?", re.MULTILINE)


@functools.cache
def source_digest(file: str) -> str:
    """A hash of this file, and of all files of the package that it imports, directly or through others."""
    files, waiting = {Path(file)}, [Path(file)]
    while waiting:
        new = _read(waiting.pop())[1] - files
        files |= new
        waiting += new
    return hashlib.sha256(b"".join(sorted(_read(each)[0] for each in files))).hexdigest()


@functools.cache
def _read(file: Path) -> tuple[bytes, frozenset[Path]]:
    """The file's own hash, and the files that it imports."""
    source = file.read_bytes()
    return hashlib.sha256(source).digest(), frozenset(_imported_files(source))


def _imported_files(source: bytes) -> Iterator[Path]:
    for module, names in _IMPORT.findall(source):
        path = _PACKAGE.joinpath(*module.decode().split("."))
        if path.is_dir():
            candidates = (path / f"{name}.py" for name in ("__init__", *re.findall(r"\w+", names.decode())))
            yield from (each for each in candidates if each.is_file())
        else:
            yield path.with_suffix(".py")
