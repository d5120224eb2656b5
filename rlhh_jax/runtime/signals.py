"""Ctrl-C at a moment of our choosing, and the other signals that ask a command to end."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

# Windows has no SIGHUP.
_TERMINATIONS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
# Those of the open `on_ctrl_c` blocks, with the innermost last.
_reactions: list[Callable[[], None]] = []


@contextmanager
def on_ctrl_c(react: Callable[[], None], *, every_time: bool = False) -> Iterator[None]:
    """The first Ctrl-C calls `react`, and a second raises as usual. A handler of the caller's is left alone."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    has_reacted = False

    def reaction() -> None:
        nonlocal has_reacted
        if has_reacted and not every_time:
            raise KeyboardInterrupt
        has_reacted = True
        react()

    _reactions.append(reaction)
    try:
        with _replaced_handler([signal.SIGINT], signal.default_int_handler, _press_ctrl_c):
            yield
    finally:
        _reactions.pop()


@contextmanager
def deferred_ctrl_c() -> Iterator[None]:
    """Finish the block before any Ctrl-C raises, so that the state it changes stays whole."""
    pressed: list[bool] = []

    def remember() -> None:
        pressed.append(True)

    with on_ctrl_c(remember, every_time=True):
        yield
    if pressed:
        raise KeyboardInterrupt


@contextmanager
def termination_as_ctrl_c() -> Iterator[None]:
    """SIGTERM and SIGHUP count as one Ctrl-C, since a shell or `timeout` may send several. `nohup` is respected."""
    has_pressed = False

    def handle(*_: object) -> None:
        nonlocal has_pressed
        if not has_pressed:
            has_pressed = True
            _press_ctrl_c()

    in_main_thread = threading.current_thread() is threading.main_thread()
    with _replaced_handler(_TERMINATIONS if in_main_thread else [], signal.SIG_DFL, handle):
        yield


def _press_ctrl_c(*_: object) -> None:
    if not _reactions:
        raise KeyboardInterrupt
    _reactions[-1]()


@contextmanager
def _replaced_handler(signals: list[signal.Signals], usual: Any, handler: Any) -> Iterator[None]:
    """Only the signals that still have their `usual` handler get the new one."""
    replaced = [each for each in signals if signal.getsignal(each) is usual]
    for each in replaced:
        signal.signal(each, handler)
    try:
        yield
    finally:
        for each in replaced:
            signal.signal(each, usual)
