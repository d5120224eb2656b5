"""Any pytree of arrays to and from an `.npz` file, without pickle."""

import os
import secrets
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

Tree = TypeVar("Tree")

_VERSION_KEY, _VERSION = "rlhh_jax_state_version", 1


def save_state(path: str | os.PathLike[str], state: Any) -> None:
    """Write an agent's state, a buffer, keys, or a pytree of those. A crash leaves the old file whole."""
    target = Path(path)
    temporary = target.with_name(f".{target.name}.{secrets.token_hex(4)}.partial")
    arrays: dict[str, Any] = {_VERSION_KEY: _VERSION, **to_arrays(state)}
    try:
        with temporary.open("xb") as file:
            np.savez(file, **arrays)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def load_state(path: str | os.PathLike[str], like: Tree) -> Tree:
    """Read what `save_state` wrote. `like`, such as a fresh `agent.init(key)`, gives the structure.

    Raises:
        ValueError: The file is damaged, or its names or shapes are not those of `like`.
    """
    try:
        with Path(path).open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            arrays = dict(archive)
        if "header" in arrays:
            raise ValueError(f"{path} is a checkpoint of the solver's trainer; `load_agent` reads those")
        version = arrays.pop(_VERSION_KEY)
    except (zipfile.BadZipFile, EOFError, KeyError) as error:
        raise ValueError(f"{path} is truncated, or `save_state` did not write it") from error
    if version > _VERSION:
        raise ValueError(f"{path} has format version {version}, which needs a newer rlhh_jax")
    return from_arrays(arrays, like)


def to_arrays(tree: Any) -> dict[str, np.ndarray]:
    """Each leaf under its path in the tree."""
    return {_name(path): _plain(leaf) for path, leaf in jax.tree.leaves_with_path(tree)}


def from_arrays(arrays: Mapping[str, np.ndarray], like: Tree) -> Tree:
    expected = to_arrays(like)
    if differing := expected.keys() ^ arrays.keys():
        raise ValueError(f"the saved state has another structure: only one of the two has {min(differing)}")

    def restore(path: Any, leaf: Any) -> jax.Array:
        saved, wanted = arrays[_name(path)], expected[_name(path)]
        if saved.shape != wanted.shape:
            raise ValueError(f"{_name(path)} was saved with shape {saved.shape}, not {wanted.shape}")
        if _is_key(leaf):
            return jax.random.wrap_key_data(jnp.asarray(saved), impl=jax.random.key_impl(leaf))
        # NumPy stores bfloat16 and its like as plain bytes.
        return jnp.array(saved.view(wanted.dtype) if saved.dtype.kind == "V" else saved.astype(wanted.dtype))

    return jax.tree.map_with_path(restore, like)


def _name(path: Any) -> str:
    return "leaf/" + jax.tree_util.keystr(path, simple=True, separator="/")


def _plain(leaf: Any) -> np.ndarray:
    return np.asarray(jax.random.key_data(leaf) if _is_key(leaf) else leaf)


def _is_key(leaf: Any) -> bool:
    return isinstance(leaf, jax.Array) and jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key)
