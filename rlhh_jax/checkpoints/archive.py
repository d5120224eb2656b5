"""Checkpoints: an agent's weights, and what a trainer needs to resume, as plain arrays in one `.npz`."""

import hashlib
import io
import json
import os
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from rlhh_jax.checkpoints.weights import (
    AnyWeights,
    ModuleWeights,
    Weights,
    are_finite,
    weights_from_arrays,
    with_network,
)
from rlhh_jax.errors import InputError
from rlhh_jax.runtime.atomic import atomic_write
from rlhh_jax.runtime.user_code import UserCode, describe

FORMAT = "rlhh_jax checkpoint"
# Only an agent with a user's network or features needs the second, so others open in older releases too.
PLAIN_VERSION, VERSION = 1, 2
BEST_FILE = "best.npz"
LATEST_FILE = "latest.npz"
SHIPPED_FOLDER = Path(__file__).parent.parent / "pretrained"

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
class Checkpoint:
    """A trained agent.

    Attributes:
        problem: The `kind` of the problem that it was trained on.
        preset: The name of the preset that it was trained under.
        action_names: What each output of the network stands for.
        feature_names: What each input stands for. Those of your own features are only numbered.
        metadata: How it was made: the command, the settings, the episodes, the validation score.
        state: The trainer's arrays. Empty in the small form, which can act but not resume.
    """

    problem: str
    preset: str
    action_names: tuple[str, ...]
    feature_names: tuple[str, ...]
    weights: AnyWeights
    metadata: Mapping[str, Any] = field(default_factory=dict)
    state: Mapping[str, np.ndarray] = field(default_factory=dict)
    features: UserCode | None = None

    @property
    def network(self) -> UserCode | None:
        """The user's module, once it has been given again."""
        return self.weights.network if isinstance(self.weights, ModuleWeights) else None

    @property
    def user_code_names(self) -> dict[str, str]:
        """What the `network` and the `features` were called in training, where they were the user's."""
        settings = self.metadata.get("configuration", {})
        return {hook: settings[hook] for hook in ("network", "features") if hook in settings}

    def require_user_code(self, *hooks: str, advice: str) -> None:
        """Refuse to go on if one of these was the user's, and has not been given again."""
        given = {"network": self.network, "features": self.features}
        trained = {hook: name for hook, name in self.user_code_names.items() if hook in hooks}
        if missing := [f"{hook} {name}" for hook, name in trained.items() if given[hook] is None]:
            raise InputError(
                f"the agent was trained with the {' and the '.join(missing)}. A checkpoint holds no code, "
                f"so give it again, in Python: {advice}"
            )

    @property
    def checksum(self) -> str:
        """Twelve hexadecimal digits that follow the weights."""
        content = b"".join(array.tobytes() for array in self.weights.to_arrays().values())
        return hashlib.sha256(content).hexdigest()[:12]


def save_checkpoint(path: str | os.PathLike[str], checkpoint: Checkpoint) -> None:
    """Write `checkpoint` atomically."""
    header = {
        "format": FORMAT,
        "version": VERSION if checkpoint.user_code_names else PLAIN_VERSION,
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


def load_checkpoint(
    source: Checkpoint | str | os.PathLike[str],
    *,
    with_state: bool = False,
    network: Any = None,
    features: Callable[[Any], Any] | None = None,
) -> Checkpoint:
    """Read a checkpoint file, the best agent of a training folder, or a shipped agent by name.

    Args:
        with_state: Also read the trainer's state, which may be large.
        network, features: Those that were given to `train`. The agent cannot act without them.
    """
    checkpoint = source if isinstance(source, Checkpoint) else _read_file(_locate(source), with_state)
    for hook, code in (("network", network), ("features", features)):
        trained = checkpoint.user_code_names.get(hook)
        if code is not None and describe(code) != trained:
            before = f"the {hook} {trained}" if trained else f"the preset's own {hook}"
            raise InputError(f"the agent was trained with {before}, not with {describe(code)}")
    if network is not None:
        checkpoint = replace(checkpoint, weights=with_network(checkpoint.weights, UserCode(network)))
    return checkpoint if features is None else replace(checkpoint, features=UserCode(features))


def _read_file(path: Path, with_state: bool) -> Checkpoint:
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
        weights=weights_from_arrays(archive),
        metadata=dict(header["metadata"]),
        state={name.removeprefix(_STATE_PREFIX): archive[name] for name in state_names},
    )
    _check_weights(checkpoint)
    return checkpoint


def _check_weights(checkpoint: Checkpoint) -> None:
    weights = checkpoint.weights
    width = len(checkpoint.feature_names)
    fits = weights.mean.shape == weights.scale.shape == (width,)
    if isinstance(weights, Weights):
        for kernel, bias in weights.layers:
            fits = fits and bias.ndim == 1 and kernel.shape == (width, bias.size)
            width = bias.size
        fits = fits and bool(weights.layers) and width == len(checkpoint.action_names)
    if not fits:
        raise ValueError("its layers do not lead from its features to its actions")
    if not are_finite(weights):
        raise ValueError("its weights are not all finite")
    if (weights.scale <= 0).any():
        raise ValueError("its feature scales are not all positive")
