"""Treat every request to stop as Ctrl-C, and hold them off while files are swapped."""

import signal
import threading
from types import FrameType
from typing import Any, Self

NAMES = ("SIGINT", "SIGTERM", "SIGHUP")


class Interrupts:
    """While this is entered, a signal to stop raises `KeyboardInterrupt`, so that all is tidied."""

    def __init__(self) -> None:
        self.received: int | None = None
        self._held = False
        self._earlier: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in NAMES if hasattr(signal, name)):
                if signal.getsignal(number) is not signal.SIG_IGN:  # as under nohup
                    self._earlier[number] = signal.signal(number, self._receive)
        return self

    def __exit__(self, *error: object) -> None:
        for number, handler in self._earlier.items():
            signal.signal(number, handler)

    def check(self) -> None:
        """Raise again if there was a signal. One that lands in a callback from C is swallowed."""
        if self.received:
            raise KeyboardInterrupt

    def hold(self) -> None:
        """Let the command run to its end from here, whatever signal comes."""
        self.check()
        self._held = True

    def _receive(self, number: int, frame: FrameType | None) -> None:
        if not self._held:
            self.received = number
            raise KeyboardInterrupt
