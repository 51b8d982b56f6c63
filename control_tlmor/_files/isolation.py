"""The process in which .mat files are parsed, so that no file can end or hang the user's."""

from __future__ import annotations

import atexit
import os
import pickle
import subprocess
import sys
import threading
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from .matfile.server import Session

DAMAGED = "it is truncated or damaged, or not a .mat file at all: copy or save it again"
# The last word is the folder above `matfile`, and the others are the user's module path.
PROGRAM = (
    "import sys; sys.path[:] = sys.argv[1:]; import matfile; sys.path.pop(); "
    "from matfile.server import serve; serve()"
)
# A process that has had nothing to read for this many seconds is ended.
IDLE_SECONDS = 30.0


class Parser:
    """A child process, or a session in this one where Python cannot start another."""

    def __init__(self) -> None:
        self._owner, self._local = os.getpid(), None
        self._child: subprocess.Popen[bytes] | None = None
        if Path(sys.executable or "").name.lower().startswith(("python", "pypy")):
            with suppress(OSError, ValueError):
                self._start()
        if self._child is None:
            self._local = Session()

    @property
    def usable(self) -> bool:
        """Whether it is alive, and was not inherited through a fork."""
        alive = self._child is not None and self._child.poll() is None
        return self._owner == os.getpid() and alive

    def ask(self, *request: Any) -> Any:
        """The result of a method of `Session`."""
        outcome, result = self._local.answer(*request) if self._local else self._exchange(request)
        if outcome == "refused":
            raise ValueError(result)
        if outcome == "damaged":
            raise ValueError(DAMAGED) from RuntimeError(result)
        return result

    def end(self) -> None:
        """End the process."""
        child, self._child = self._child, None
        if child is not None and self._owner == os.getpid():
            child.kill()
            with suppress(OSError), child:  # which closes its pipes and waits
                pass

    def _start(self) -> None:
        paths = [*map(os.path.abspath, sys.path), str(Path(__file__).parent)]
        self._child = subprocess.Popen(
            [sys.executable, "-c", PROGRAM, *paths],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self._exchange(())

    def _exchange(self, request: tuple[Any, ...]) -> tuple[str, Any]:
        answer = None
        try:
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                if (child := self._child) and child.stdin and child.stdout:
                    child.stdin.write(pickle.dumps(request) if request else b"")
                    child.stdin.flush()
                    answer = pickle.load(child.stdout)
        finally:
            if answer is None:  # also after an interrupt, which leaves the pipe out of step
                self.end()
        return answer or ("damaged", "the parser crashed or hung")


_leased: WeakKeyDictionary[ExitStack, Parser] = WeakKeyDictionary()
# At most one parser waits for the next call, under the timer that will end it.
_idle: dict[str, tuple[Parser, threading.Timer]] = {}


def parser(stack: ExitStack) -> Parser:
    """The parser of one call, which has it alone until its stack closes."""
    if stack not in _leased:
        waiting = _take()
        if waiting and not waiting.usable:
            waiting.end()
        _leased[stack] = waiting if waiting and waiting.usable else Parser()
        stack.callback(_give_back, _leased[stack])
    return _leased[stack]


def _take() -> Parser | None:
    waiting, timer = _idle.pop("", (None, None))
    if timer:
        timer.cancel()
    return waiting


def _give_back(used: Parser) -> None:
    with suppress(ValueError):
        used.ask("close")
    timer = threading.Timer(IDLE_SECONDS, _end_idle)
    timer.daemon = True
    if used.usable and _idle.setdefault("", (used, timer))[0] is used:
        timer.start()
    else:
        used.end()


@atexit.register
def _end_idle() -> None:
    if waiting := _take():
        waiting.end()
