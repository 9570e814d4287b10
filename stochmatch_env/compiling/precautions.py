"""What surrounds a compilation: other processes, Ctrl-C and the garbage collector."""

import gc
import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

LONGEST_WAIT = 20.0  # seconds, which is several times what any one kernel takes to compile

_waits_for_others = True


@contextmanager
def taking_turns(lock_file: Path) -> Iterator[None]:
    """Let one process at a time compile a kernel, so that the others find it in the cache.

    The lock only saves work, since numba writes its cache atomically. So a process that has once
    waited too long says so, and waits for no lock again.
    """
    import filelock

    global _waits_for_others
    with ExitStack() as stack:
        try:
            timeout = LONGEST_WAIT if _waits_for_others else 0
            stack.enter_context(filelock.FileLock(lock_file, timeout=timeout))
        except filelock.Timeout:
            if _waits_for_others:
                message = "Another process has held %s for %g s. Compiling without it."
                logging.getLogger(__name__).warning(message, lock_file, LONGEST_WAIT)
            _waits_for_others = False
        except (OSError, NotImplementedError):
            pass  # the disk has no locks
        yield


@contextmanager
def interrupts_deferred() -> Iterator[None]:
    """Hold Ctrl-C back until the block ends.

    LLVM calls back into Python as it compiles. An interrupt there is swallowed, and surfaces later
    as some unrelated error.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or not callable(signal.getsignal(signal.SIGINT)):
        yield
        return
    received: list[int] = []
    usual_handler = signal.signal(signal.SIGINT, lambda number, frame: received.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual_handler)
        if received:
            signal.raise_signal(signal.SIGINT)


@contextmanager
def collector_paused() -> Iterator[None]:
    """Collecting garbage would take a tenth of a compilation's time, and find little."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
