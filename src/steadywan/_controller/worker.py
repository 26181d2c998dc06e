"""An object kept in another process. A solver holds the interpreter's lock, so a thread would not do."""

import asyncio
import logging
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection, Pipe
from os import _exit
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

T = TypeVar("T")
R = TypeVar("R")
P = ParamSpec("P")

_START = "import sys; from steadywan._controller.worker import serve; serve(int(sys.argv[1]))"


class Worker(Generic[T]):
    """Calls run one at a time, in order. The process ends when this one does, however that happens."""

    def __init__(self, make: Callable[..., T], *arguments: Any) -> None:
        self._pipe, theirs = Pipe()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, str(theirs.fileno())],
            stdin=subprocess.PIPE,
            pass_fds=[theirs.fileno()],
            start_new_session=True,
        )
        theirs.close()
        self._pipe.send((make, arguments))
        self._thread = ThreadPoolExecutor(1)

    async def call(self, method: Callable[Concatenate[T, P], R], *arguments: P.args, **named: P.kwargs) -> R:
        return await asyncio.wrap_future(self._thread.submit(self._call, method, arguments, named))

    def close(self) -> None:
        self._process.kill()
        self._process.communicate()
        self._thread.shutdown(cancel_futures=True)
        self._pipe.close()

    def _call(self, *call: Any) -> Any:
        try:
            self._pipe.send(call)
            while isinstance(answer := self._pipe.recv(), logging.LogRecord):
                logging.getLogger("steadywan").handle(answer)
        except (EOFError, OSError):
            raise ChildProcessError(
                "The process that solves has ended, perhaps for want of memory."
            ) from None
        failed, result = answer
        if failed:
            raise result
        return result


class _Forward(logging.Handler):
    def __init__(self, pipe: Connection) -> None:
        super().__init__()
        self._pipe = pipe

    def emit(self, record: logging.LogRecord) -> None:
        self._pipe.send(logging.LogRecord(record.name, record.levelno, "", 0, record.getMessage(), (), None))


def serve(descriptor: int) -> None:
    # systemd signals every process of a service; the parent decides when this one is done.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    pipe = Connection(descriptor)
    logging.getLogger("steadywan").addHandler(_Forward(pipe))
    try:
        make, made_from = pipe.recv()
        kept = None
        while True:
            method, arguments, named = pipe.recv()
            try:
                kept = make(*made_from) if kept is None else kept
                answer = False, method(kept, *arguments, **named)
            except Exception as error:
                error.add_note(traceback.format_exc())
                answer = True, error
            pipe.send(answer)
    except (EOFError, OSError):
        _exit(0)


def _end_with_parent() -> None:
    sys.stdin.read()
    _exit(0)
