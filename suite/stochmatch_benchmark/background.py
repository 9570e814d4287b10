"""Work that goes on beside a command's own, on another core."""

import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from numba.core import event

T = TypeVar("T")


def in_background(work: Callable[[], T]) -> "Future[T]":
    """Run it in a thread, which does not keep the program from ending.

    That saves time only while the work is in `concurrent` kernels.
    """
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def on_every_core(work: Callable[[T], object], items: Sequence[T]) -> None:
    """Do it for each item, in threads. The first is done alone, since the others may share it."""
    work(items[0])
    threads = ThreadPoolExecutor(os.cpu_count())
    try:
        list(threads.map(work, items[1:]))
    finally:
        threads.shutdown(cancel_futures=True)


class _Helper(event.Listener):
    """Starts a process at the first compilation."""

    def __init__(self, arguments: Sequence[str]) -> None:
        self._command = [sys.executable, "-P", "-m", "stochmatch_benchmark.warm_up", *arguments]
        self.process: subprocess.Popen[bytes] | None = None

    def on_start(self, _: event.Event) -> None:
        if self.process is None and (os.cpu_count() or 1) > 1:
            quiet = subprocess.DEVNULL
            self.process = subprocess.Popen(self._command, stdin=quiet, stdout=quiet, stderr=quiet)

    def on_end(self, _: event.Event) -> None:
        pass


@contextmanager
def help_with_compiling(setting: str, policies: Sequence[str]) -> Iterator[None]:
    """If kernels turn out to be missing, another process compiles some of them into the cache.

    Args:
        policies: the names of those of ours that will be played, in order.
    """
    helper = _Helper([setting, *policies])
    try:
        with event.install_listener("numba:compile", helper):
            yield
    finally:
        if helper.process is not None:
            helper.process.kill()
            helper.process.wait()
