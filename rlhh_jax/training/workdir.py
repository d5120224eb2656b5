"""A training run's folder: its configuration, its checkpoints and its metrics."""

import json
import math
import os
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rlhh_jax.checkpoints.archive import BEST_FILE, LATEST_FILE, Checkpoint, load_checkpoint, save_checkpoint
from rlhh_jax.errors import InputError
from rlhh_jax.formats.tables.writing import write_csv
from rlhh_jax.runtime.atomic import TEMPORARY_SUFFIX, atomic_write, ensure_writable
from rlhh_jax.training.board import Board
from rlhh_jax.training.hooks import HOOK_NAMES
from rlhh_jax.training.lock import hold_folder

EPISODE_COLUMNS = (
    "episode",
    "size",
    "steps",
    "return",
    "work",
    "terminated",
    "quality",
    "epsilon",
    "loss",
    "cost",
)
VALIDATION_COLUMNS = ("episode", "policy", "score", "return", "work", "terminated", "quality")
_COST_DIGITS = 10


class Workdir:
    def __init__(self, folder: Path, is_lost: threading.Event) -> None:
        self._folder, self._is_lost = folder, is_lost
        self.board = Board(folder / "tensorboard")

    def resume(self, configuration: Mapping[str, Any]) -> Checkpoint | None:
        """The latest checkpoint, if there is one. It must have been made under the same `configuration`."""
        path = self._folder / LATEST_FILE
        latest = load_checkpoint(path, with_state=True) if path.exists() else None
        if not (latest and latest.state) and (latest or (self._folder / BEST_FILE).exists()):
            raise InputError(
                f"{self._folder} holds an agent, but no {LATEST_FILE} with the state to resume from. "
                "Choose another workdir, so that the agent is not overwritten."
            )
        wanted = json.loads(json.dumps(configuration))
        saved = latest.metadata["configuration"] if latest else wanted
        if changes := [
            f"{key} was {saved.get(key)} and is now {wanted.get(key)}"
            for key in dict.fromkeys([*saved, *HOOK_NAMES])
            if saved.get(key) != wanted.get(key)
        ]:
            raise InputError(
                f"the run in {self._folder} has other settings: {'; '.join(changes)}. "
                "Resume it with its own settings, which config.json lists, or choose another workdir."
            )
        atomic_write(self._folder / "config.json", json.dumps(wanted, indent=2) + "\n")
        return latest

    def save(self, latest: Checkpoint, best: Checkpoint | None, episodes: Sequence[Sequence[float]]) -> None:
        """`latest` holds all there is and goes first, so the other files can always be made again."""
        if self._is_lost.is_set():
            raise InputError(
                f"another trainer has taken over {self._folder}, so this one stops without saving"
            )
        save_checkpoint(self._folder / LATEST_FILE, latest)
        if best is not None:
            save_checkpoint(self._folder / BEST_FILE, best)
        write_csv(self._folder / "metrics.csv", EPISODE_COLUMNS, map(_metrics_row, episodes))
        validations = [
            [row[column] for column in VALIDATION_COLUMNS] for row in latest.metadata["validations"]
        ]
        write_csv(self._folder / "validation.csv", VALIDATION_COLUMNS, validations)
        self.board.flush()


def _metrics_row(episode: Sequence[float]) -> list[float | None]:
    return [*(_short(value, 6) for value in episode[:-1]), _short(episode[-1], _COST_DIGITS)]


def _short(value: float, digits: int) -> float | None:
    if math.isnan(value):
        return None
    return int(value) if value == int(value) else float(f"{value:.{digits}g}")


@contextmanager
def open_workdir(path: str | os.PathLike[str]) -> Iterator[Workdir]:
    """Hold the folder for one trainer."""
    folder = Path(path).expanduser()
    ensure_writable(folder / LATEST_FILE)
    with hold_folder(folder) as is_lost:
        for leftover in folder.glob(f".*.????????{TEMPORARY_SUFFIX}"):
            leftover.unlink(missing_ok=True)
        yield Workdir(folder, is_lost)
