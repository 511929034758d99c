"""The process that holds a run or a model in memory, shared by threads and started again if it has ended."""

import inspect
import os
import threading
import time
import uuid
import warnings
import weakref
from pathlib import Path
from types import FrameType

import numpy as np
from numpy.typing import NDArray

from apfrm._child import Child, Message
from apfrm._errors import AccuracyWarning, Error
from apfrm._progress import Progress

MOST_PROCESSES = 64  # each costs three file descriptors and some memory; beyond this the longest idle are ended


class Connection:
    """Puts questions to one run, or to the model that `opening` asks for. `about` is what the program said of it."""

    def __init__(self, about: Message, child: Child | None = None, opening: Message | None = None) -> None:
        self.about = about
        self._opening = opening
        self._child = child
        self._lock = threading.Lock()
        self._used = time.monotonic()
        _register(self)

    def ask(self, request: Message, numbers: NDArray[np.float64] | None = None, progress: bool = True) -> Message:
        with self._lock, Progress(progress) as display:
            self._used = time.monotonic()
            if not (self._child and self._child.usable):
                self._child = self._reopen()
            reply = self._child.ask(request, numbers, display.show)
        warn(reply)
        return reply

    def close(self, wait: bool = True) -> None:
        if self._lock.acquire(blocking=wait):
            try:
                if self._child:
                    self._child.close()
                self._child = None
            finally:
                self._lock.release()

    def _reopen(self) -> Child:
        _register(self)
        child = Child()
        if self._opening:
            child.ask(self._opening, None, lambda _: None)
            return child
        about = child.ask({"verb": "open", "run": self.about["folder"]}, None, lambda _: None)["about"]
        if about["model"] != self.about["model"]:
            child.close()
            raise Error(f"{about['folder']} has been solved again since it was opened; open it again with apfrm.open")
        return child

    def __reduce__(self) -> tuple[type, tuple[Message, None, Message | None]]:
        return Connection, (self.about, None, self._opening)


class Handle:
    """Puts questions to one solution of a model. The program solves it again if it no longer has it."""

    def __init__(self, model: Connection, params: Message, name: str | None = None, progress: bool = True) -> None:
        self._model = model
        self._address = {"handle": name or uuid.uuid4().hex, "params": params}
        self.about: Message = model.about | self.ask({"verb": "about"}, None, progress)["about"]
        given = ", ".join(f"{key}={value}" for key, value in params.items())
        self.about["text"] = f"the solution of {self.about['name']}{' at ' if given else ''}{given}"

    def ask(self, request: Message, numbers: NDArray[np.float64] | None = None, progress: bool = True) -> Message:
        return self._model.ask(request | self._address, numbers, progress)

    def close(self) -> None:
        """Do nothing: the process is the model's."""


_connections: weakref.WeakSet[Connection] = weakref.WeakSet()
_registry = threading.RLock()


def _register(connection: Connection) -> None:
    with _registry:
        _connections.add(connection)
        running = sorted((c for c in _connections if c._child and c is not connection), key=lambda c: -c._used)
    for idle in running[MOST_PROCESSES - 1 :]:
        idle.close(wait=False)


def _after_fork() -> None:
    """Another thread may have held a lock at the fork, and the processes are the parent's."""
    global _registry
    _registry = threading.RLock()
    for connection in _connections:
        connection._lock, connection._child = threading.Lock(), None


os.register_at_fork(after_in_child=_after_fork)


def warn(reply: Message) -> None:
    """Give the program's warnings as Python's, at the line of the user's code."""
    for text in reply.get("warnings", []):
        level, here = 1, Path(__file__).parent
        frame: FrameType | None = inspect.currentframe()
        while frame and Path(frame.f_code.co_filename).parent == here:
            level, frame = level + 1, frame.f_back
        warnings.warn(text, AccuracyWarning, stacklevel=level)
