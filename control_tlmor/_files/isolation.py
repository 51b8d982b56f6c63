"""The process in which .mat files are parsed, so that no file can end or hang the user's."""

from __future__ import annotations

import atexit
import os
import queue
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Any
from weakref import WeakKeyDictionary

from .._host.categories import InputWarning
from .._host.guard import warn
from .matfile import wire
from .matfile.server import Session

DAMAGED = "it is truncated or damaged, or not a .mat file at all: copy or save it again"
# The arguments are the file that begins `matfile`, and then the module path. The folder is
# imported by its place, since any name for it could also be that of a user's script.
PROGRAM = """
import sys
place, sys.path[:] = sys.argv[1], sys.argv[2:]
from importlib import import_module, util
spec = util.spec_from_file_location("_control_tlmor_matfile", place)
sys.modules[spec.name] = util.module_from_spec(spec)
server = import_module(spec.name + ".server")
server.serve()
"""
# A process that has had nothing to read for this many seconds is ended.
IDLE_SECONDS = 30.0
# Python and SciPy start within this many seconds even from a slow network drive.
START_SECONDS = 60.0
# An answer may take this many seconds more than the process says that it needs.
GRACE_SECONDS = 10.0
# No answer is awaited for longer than this, whatever the process says.
MOST_SECONDS = 3600.0
# A process that has been killed is gone within this many seconds, unless a device holds it.
EXIT_SECONDS = 5.0


class _Child:
    """A running reader. Two threads serve its pipes, so that the caller never blocks on one."""

    def __init__(self) -> None:
        place = Path(__file__).absolute().with_name("matfile") / "__init__.py"
        self._owner = os.getpid()
        self._requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._process = subprocess.Popen(
            [sys.executable, "-c", PROGRAM, str(place), *_module_path()],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            # A folder cannot be removed or unmounted while it is a process's working directory.
            cwd=place.anchor,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        threading.Thread(target=self._write, args=[self._process.stdin], daemon=True).start()
        threading.Thread(target=self._read, args=[self._process.stdout], daemon=True).start()

    @property
    def alive(self) -> bool:
        """Whether it runs, and was not inherited through a fork."""
        return self._owner == os.getpid() and self._process.poll() is None

    def started(self) -> bool:
        """Wait until it is ready for requests, and say if it is."""
        return self._answer(START_SECONDS) is not None

    def exchange(self, request: tuple[Any, ...]) -> tuple[str, Any]:
        """The outcome of a request, and its result or cause."""
        self._requests.put(request)
        answer = self._answer(GRACE_SECONDS) if self.alive else None
        return answer or ("damaged", "the parser crashed or hung")

    def end(self) -> None:
        """End the process, and with it the threads."""
        if self._owner == os.getpid():
            self._requests.put(None)
            self._process.kill()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(EXIT_SECONDS)

    def _answer(self, seconds: float) -> tuple[str, Any] | None:
        """The next answer. If there is none in time, the process is ended."""
        start, answer = time.monotonic(), None
        try:
            while answer is None and (left := start + seconds - time.monotonic()) > 0:
                match self._answers.get(timeout=left):
                    case ["needs", float(needed)]:
                        seconds = min(MOST_SECONDS, needed + GRACE_SECONDS)
                    case ["done" | "refused" | "damaged" as outcome, result]:
                        answer = outcome, result
                    case _:
                        break
        except queue.Empty:
            pass
        finally:
            # This also follows an interrupt, which would leave the answers out of step.
            if answer is None:
                self.end()
        return answer

    def _write(self, stream: IO[bytes]) -> None:
        with suppress(OSError), stream:
            while (request := self._requests.get()) is not None:
                wire.send(stream, request)

    def _read(self, stream: IO[bytes]) -> None:
        with suppress(Exception), stream:
            wire.await_greeting(stream)
            while True:
                self._answers.put(wire.receive(stream))
        self._answers.put(None)


def _module_path() -> list[str]:
    """Where the libraries are. Folders of the user's own scripts are left out."""
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    own = [os.curdir, os.path.dirname(os.path.realpath(script))] if script else [os.curdir]
    path = []
    for entry in sys.path:
        with suppress(OSError, TypeError):
            folder = Path(entry).resolve()
            is_own = any(folder == Path(other).resolve() for other in own if os.path.isdir(other))
            has_libraries = (folder / "scipy").is_dir() or (folder / "os.py").is_file()
            if has_libraries or not is_own:
                path.append(str(folder))
    return path


class Parser:
    """A child process, or a session in this one where Python cannot start another."""

    def __init__(self) -> None:
        self._child = _started_child()
        self._local = Session()
        if self._child is None:
            warn(
                f"no second Python process could be started from {sys.executable!r}, so this .mat "
                "file is parsed in yours, which a damaged file could crash: load only files that "
                "you trust, or convert them to .npz with save_model",
                InputWarning,
            )

    @property
    def usable(self) -> bool:
        """Whether it can serve another call."""
        return self._child is not None and self._child.alive

    def ask(self, *request: Any) -> Any:
        """The result of a method of `Session`."""
        if self._child is None:
            outcome, result = self._local.answer(*request)
        else:
            outcome, result = self._child.exchange(request)
        if outcome == "refused":
            raise ValueError(result)
        if outcome == "damaged":
            raise ValueError(DAMAGED) from RuntimeError(result)
        return result

    def end(self) -> None:
        """End the process."""
        if self._child is not None:
            self._child.end()


def _started_child() -> _Child | None:
    # In an application that embeds Python, the executable is that application.
    if not Path(sys.executable or "").name.lower().startswith(("python", "pypy")):
        return None
    try:
        child = _Child()
    except (OSError, ValueError):
        return None
    return child if child.started() else None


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
