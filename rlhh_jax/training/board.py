"""Metrics for TensorBoard, where the `tensorboard` extra is installed."""

import importlib.util
import logging
import math
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rlhh_jax.runtime.atomic import atomic_write
from rlhh_jax.runtime.extras import require

_logger = logging.getLogger(__name__)


class Board:
    """Events wait for the next checkpoint, so a resumed run logs nothing twice.

    tensorboardX's own writer is not used: its thread hangs the process when the disk is full.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._events: list[bytes] = []
        self._is_installed = importlib.util.find_spec("tensorboardX") is not None
        if not self._is_installed:
            _logger.info("metrics go to CSV only; the 'tensorboard' extra also writes them for TensorBoard")

    def log(self, group: str, episode: int, values: Mapping[str, Any]) -> None:
        if self._is_installed:
            event = _module("proto.event_pb2").Event(wall_time=time.time(), step=episode)
            for name, value in values.items():
                if (
                    name not in ("episode", "scoring")
                    and isinstance(value, int | float)
                    and not math.isnan(value)
                ):
                    event.summary.value.add(tag=f"{group}/{name}", simple_value=value)
            self._events.append(event.SerializeToString())

    def flush(self) -> None:
        if self._events:
            atomic_write(
                self._folder / f"events.out.tfevents.{time.time_ns()}", b"".join(map(_record, self._events))
            )
            self._events.clear()


def _record(event: bytes) -> bytes:
    """A TFRecord: the length and the data, each followed by its checksum."""
    checksum = _module("record_writer").masked_crc32c
    return b"".join(
        part + checksum(part).to_bytes(4, "little") for part in (len(event).to_bytes(8, "little"), event)
    )


def _module(name: str) -> Any:
    return require(f"tensorboardX.{name}", "tensorboard")
