"""Ctrl-C at a moment of our choosing."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def on_ctrl_c(react: Callable[[], None], *, every_time: bool = False) -> Iterator[None]:
    """The first Ctrl-C calls `react`, and a second raises as usual. A handler of the caller's is left alone."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    def handle(*_: object) -> None:
        react()
        if not every_time:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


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
