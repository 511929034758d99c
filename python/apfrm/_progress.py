"""Shows the program's progress on standard error."""

import sys
import time
from typing import Self

from apfrm._child import Message

DELAY_SECONDS = 0.5  # a shorter task gets no bar
REDRAW_SECONDS, LOG_SECONDS = 0.1, 5  # between two bars that a person watches, and between two lines of a log
BAR_CELLS = 20


class Progress:
    """A bar for each task in turn, and the program's lines between them."""

    def __init__(self, visible: bool) -> None:
        self._visible = visible
        self._task = ""
        self._started = self._due = 0.0
        self._drawn = 0  # the length of the line that the next one overwrites

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._clear()

    def show(self, message: Message) -> None:
        if not self._visible or sys.stderr is None:
            return
        if message["kind"] == "log":
            self._clear()
            print(message["text"], file=sys.stderr, flush=True)
            return
        now = time.monotonic()
        if message["task"] != self._task:
            self._task, self._started, self._due = message["task"], now, now + DELAY_SECONDS
        if now < self._due:
            return
        share = min(max(message.get("fraction", 0), 0), 1)
        bar = "#" * round(share * BAR_CELLS)
        line = f"{self._task} {share:4.0%}|{bar:{BAR_CELLS}}| {now - self._started:.0f} s {message.get('text', '')}"
        if sys.stderr.isatty() or "ipykernel" in sys.modules:
            print("\r" + line.ljust(self._drawn), end="", file=sys.stderr, flush=True)
            self._drawn, self._due = len(line), now + REDRAW_SECONDS
        else:
            print(line, file=sys.stderr, flush=True)
            self._due = now + LOG_SECONDS

    def _clear(self) -> None:
        if self._drawn:
            print("\r" + " " * self._drawn + "\r", end="", file=sys.stderr, flush=True)
            self._drawn = 0
