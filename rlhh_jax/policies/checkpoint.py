"""Checkpoints: an agent's weights, and what a trainer needs to resume, as plain arrays in one `.npz`."""

import hashlib
import io
import json
import os
import tokenize
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from rlhh_jax.errors import InputError
from rlhh_jax.runtime.atomic import atomic_write

__all__ = ["Checkpoint", "Weights", "load_checkpoint", "save_checkpoint"]

FORMAT = "rlhh_jax checkpoint"
VERSION = 1
BEST_FILE = "best.npz"
LATEST_FILE = "latest.npz"
SHIPPED_FOLDER = Path(__file__).parent.parent / "pretrained"

# Normalised features are cut to this many deviations, so that a far larger instance stays in known range.
FEATURE_CLIP = 5.0

_STATE_PREFIX = "state/"
_SIGNS_OF_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    tokenize.TokenError,
    EOFError,
    KeyError,
    OSError,
    RuntimeError,
    TypeError,
    ValueError,
)


@dataclass(frozen=True, eq=False)
class Weights:
    """A Q-function: features are normalised, then pass through dense layers with ReLU between them.

    Attributes:
        mean, scale: The first layer sees `clip((features - mean) / scale, -FEATURE_CLIP, FEATURE_CLIP)`.
        layers: The (kernel, bias) of each layer, with kernels of shape (inputs, outputs).
    """

    mean: np.ndarray
    scale: np.ndarray
    layers: tuple[tuple[np.ndarray, np.ndarray], ...]

    def normalise(self, features: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum((features - self.mean) / self.scale, -FEATURE_CLIP), FEATURE_CLIP)

    def q_values(self, features: np.ndarray) -> np.ndarray:
        values = self.normalise(features)
        for kernel, bias in self.layers[:-1]:
            values = np.maximum(values @ kernel + bias, 0.0)
        kernel, bias = self.layers[-1]
        return values @ kernel + bias

    def to_arrays(self, prefix: str = "") -> dict[str, np.ndarray]:
        arrays = {f"{prefix}mean": self.mean, f"{prefix}scale": self.scale}
        for index, (kernel, bias) in enumerate(self.layers):
            arrays |= {f"{prefix}kernel_{index}": kernel, f"{prefix}bias_{index}": bias}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], prefix: str = "") -> "Weights":
        depth = sum(name.startswith(f"{prefix}kernel_") for name in arrays)
        layers = tuple((arrays[f"{prefix}kernel_{i}"], arrays[f"{prefix}bias_{i}"]) for i in range(depth))
        return cls(arrays[f"{prefix}mean"], arrays[f"{prefix}scale"], layers)


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """A trained agent.

    Attributes:
        problem: The `kind` of the problem that it was trained on.
        preset: The name of the preset that it was trained under.
        action_names: What each output of the network stands for.
        feature_names: What each input stands for.
        metadata: How it was made: the command, the settings, the episodes, the validation score.
        state: The trainer's arrays. Empty in the small form, which can act but not resume.
    """

    problem: str
    preset: str
    action_names: tuple[str, ...]
    feature_names: tuple[str, ...]
    weights: Weights
    metadata: Mapping[str, Any] = field(default_factory=dict)
    state: Mapping[str, np.ndarray] = field(default_factory=dict)
    has_user_code = False

    @property
    def checksum(self) -> str:
        """Twelve hexadecimal digits that follow the weights."""
        content = b"".join(array.tobytes() for array in self.weights.to_arrays().values())
        return hashlib.sha256(content).hexdigest()[:12]


def save_checkpoint(path: str | os.PathLike[str], checkpoint: Checkpoint) -> None:
    """Write `checkpoint` atomically."""
    header = {
        "format": FORMAT,
        "version": VERSION,
        "problem": checkpoint.problem,
        "preset": checkpoint.preset,
        "action_names": checkpoint.action_names,
        "feature_names": checkpoint.feature_names,
        "metadata": dict(checkpoint.metadata),
    }
    arrays: dict[str, Any] = {
        "header": np.frombuffer(json.dumps(header).encode(), np.uint8),
        **checkpoint.weights.to_arrays(),
        **{_STATE_PREFIX + name: array for name, array in checkpoint.state.items()},
    }
    content = io.BytesIO()
    np.savez(content, **arrays)
    atomic_write(path, content.getvalue())


def load_checkpoint(source: str | os.PathLike[str], *, with_state: bool = False) -> Checkpoint:
    """Read a checkpoint file, the best agent of a training folder, or a shipped agent by name.

    The trainer's state, which may be large, is read only `with_state`.
    """
    path = _locate(source)
    try:
        with path.open("rb") as file:
            if not b"PK\x03\x04".startswith(file.read(4)):
                raise InputError(f"{path} is not a checkpoint: it is not an .npz archive")
            file.seek(0)
            try:
                with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                    return _read_archive(path, archive, with_state)
            except InputError:
                raise
            except _SIGNS_OF_DAMAGE as error:
                raise InputError(
                    f"the checkpoint {path} is truncated or damaged ({error}). Copy it again from its source."
                ) from error
    except OSError as error:
        raise InputError(f"cannot read the checkpoint {path}: {error.strerror}") from error


def current_validations(checkpoint: Checkpoint) -> list[dict[str, Any]]:
    """Those whose scores compare with the last. A run that an older release began has others before them."""
    rows = checkpoint.metadata.get("validations", [])
    return [row for row in rows if row.get("scoring") == rows[-1].get("scoring")]


def shipped_agents() -> list[str]:
    """The names of the agents in the package, each `<problem>-<preset>`."""
    return sorted(file.stem for file in SHIPPED_FOLDER.glob("*.npz"))


def has_shipped_agent(name: str) -> bool:
    return name in shipped_agents()


def _locate(source: str | os.PathLike[str]) -> Path:
    path = Path(source).expanduser()
    if path.is_file():
        return path
    for name in (BEST_FILE, LATEST_FILE):
        if (path / name).is_file():
            return path / name
    if has_shipped_agent(str(source)):
        return SHIPPED_FOLDER / f"{source}.npz"
    if path.is_dir():
        raise InputError(f"the folder {path} holds no checkpoint: neither {BEST_FILE} nor {LATEST_FILE}")
    raise InputError(
        f"no checkpoint at {source}. Give a checkpoint file, a training folder, "
        f"or the name of a shipped agent ({', '.join(shipped_agents()) or 'there is none'})."
    )


def _read_archive(path: Path, archive: Mapping[str, np.ndarray], with_state: bool) -> Checkpoint:
    header = json.loads(archive["header"].tobytes()) if "header" in archive else None
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise InputError(f"{path} is not a checkpoint: it is an archive that something else wrote")
    if header["version"] > VERSION:
        raise InputError(
            f"the checkpoint {path} has format version {header['version']}, which is newer than this "
            f"rlhh_jax reads (up to {VERSION}). Upgrade rlhh_jax."
        )
    state_names = [name for name in archive if with_state and name.startswith(_STATE_PREFIX)]
    checkpoint = Checkpoint(
        problem=header["problem"],
        preset=header["preset"],
        action_names=tuple(header["action_names"]),
        feature_names=tuple(header["feature_names"]),
        weights=Weights.from_arrays(archive),
        metadata=dict(header["metadata"]),
        state={name.removeprefix(_STATE_PREFIX): archive[name] for name in state_names},
    )
    _check_weights(checkpoint)
    return checkpoint


def _check_weights(checkpoint: Checkpoint) -> None:
    weights = checkpoint.weights
    width = len(checkpoint.feature_names)
    fits = weights.mean.shape == weights.scale.shape == (width,) and bool(weights.layers)
    for kernel, bias in weights.layers:
        fits = fits and bias.ndim == 1 and kernel.shape == (width, bias.size)
        width = bias.size
    if not fits or width != len(checkpoint.action_names):
        raise ValueError("its layers do not lead from its features to its actions")
    if not all(np.isfinite(array).all() for array in weights.to_arrays().values()):
        raise ValueError("its weights are not all finite")
    if (weights.scale <= 0).any():
        raise ValueError("its feature scales are not all positive")
