"""Keeps an object in another Python process, and calls its methods there.

`multiprocessing` would either fork, which is unsafe beside Polars's threads, or run the user's main
module again, which a script without a `__main__` guard does not survive. So the child runs this
file, and takes pickled calls on its standard input. It ends when that closes, and so never outlives
its parent by more than the calls that it has been sent.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

from shelfcast.errors import ShelfcastError
from shelfcast.runtime.process_tuning import tune_process

_CALLS_AHEAD = 32  # that may wait for the child, so that neither side waits for each of the other's
_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "POLARS_MAX_THREADS"), "1"
)


class ChildProcess:
    """A process that holds one object: `create` makes it, and `tell` and `ask` call its methods.

    Calls run in order, and block only while the child is far behind. What one of them raises ends
    the child, and is raised here by a later call or by `answer`. The owner must `close` it.
    """

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            process_group=0,  # Ctrl-C is for the parent, which then closes this
        )
        assert self._process.stdin
        assert self._process.stdout
        self._calls = self._process.stdin
        self._answers = self._process.stdout

    def create(self, make: Callable[..., object], *arguments: object) -> None:
        self._send((make, arguments))

    def tell(self, method: Callable[..., object], *arguments: object) -> None:
        self._send((method, arguments, False))

    def ask(self, method: Callable[..., object], *arguments: object) -> None:
        """Take the `answer` before the next call."""
        self._send((method, arguments, True))

    def answer(self) -> Any:
        try:
            result = pickle.load(self._answers)
        except (EOFError, pickle.UnpicklingError):
            raise ShelfcastError(
                f"a worker process ended with code {self._process.wait()}. If memory ran out, "
                "use fewer cores, such as with SHELFCAST_CORES=1."
            ) from None
        if isinstance(result, Exception):
            raise result
        return result

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._answers.close()
        with suppress(BrokenPipeError):
            self._calls.close()

    def _send(self, message: object) -> None:
        try:
            # Twice, so that the child's reading thread need not import what the message holds.
            pickle.dump(pickle.dumps(message, pickle.HIGHEST_PROTOCOL), self._calls)
            self._calls.flush()
        except BrokenPipeError:
            self.answer()  # it raises the cause


def _serve() -> NoReturn:
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a stray print must not reach the parent
    calls = queue.Queue[bytes](_CALLS_AHEAD)
    threading.Thread(target=_read_calls, args=[calls], daemon=True).start()

    def answer(result: object) -> None:
        pickle.dump(result, answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()

    try:
        make, arguments = pickle.loads(calls.get())
        held = make(*arguments)
        tune_process()
        while True:
            method, arguments, is_question = pickle.loads(calls.get())
            result = method(held, *arguments)
            if is_question:
                answer(result)
    except Exception as error:
        error.add_note(f"In a worker process:\n{traceback.format_exc()}")
        answer(error)
    finally:
        os._exit(1)  # a usual exit would wait for the thread that reads


def _read_calls(calls: queue.Queue[bytes]) -> NoReturn:
    try:
        while True:
            calls.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


if __name__ == "__main__":
    _serve()
