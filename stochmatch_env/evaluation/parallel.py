"""Run independent jobs here, in worker processes, or on a Dask cluster."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from stochmatch_env.errors import InputError

T = TypeVar("T")
_RESTARTS = 3  # of a pool that has lost a worker, with no job finished in between


def run_jobs(
    jobs: Sequence[Callable[[], T]], n_jobs: int = 1, scheduler: str | None = None
) -> Iterator[tuple[int, T]]:
    """Yield each job's index and result as it finishes. A dead worker's jobs are run again.

    Args:
        n_jobs: worker processes, counted as joblib does: -1 is one per core.
        scheduler: the address of a Dask scheduler, whose workers then do the jobs instead.
    """
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, int) or n_jobs == 0:
        raise InputError(f"the number of jobs must be 1 or more, or -1 for all cores, not {n_jobs}")
    if scheduler is not None:
        return _on_cluster(jobs, scheduler)
    if n_jobs == 1:
        return ((index, job()) for index, job in enumerate(jobs))
    return _in_processes(jobs, n_jobs)


def _numbered(index: int, job: Callable[[], T]) -> tuple[int, T]:
    return index, job()


def _in_processes(jobs: Sequence[Callable[[], T]], n_jobs: int) -> Iterator[tuple[int, T]]:
    from joblib import Parallel, delayed
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    # loky replaces a worker that has grown, as one does by importing torch, and loses no job by it.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)
    waiting = dict(enumerate(jobs))
    restarts = 0
    while waiting:
        # No memory maps: kernels would be compiled again for read-only arrays.
        pool = Parallel(n_jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        try:
            for index, result in pool([delayed(_numbered)(*job) for job in waiting.items()]):
                del waiting[index]
                restarts = 0
                yield index, result
        except TerminatedWorkerError:
            if (restarts := restarts + 1) > _RESTARTS:
                raise


def _on_cluster(jobs: Sequence[Callable[[], T]], address: str) -> Iterator[tuple[int, T]]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            'a scheduler needs the cluster extra: pip install "stochmatch-env[cluster]"'
        ) from None
    try:
        client: Any = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        futures = [client.submit(_numbered, *job, pure=False) for job in enumerate(jobs)]
        for future in distributed.as_completed(futures, loop=client.loop):
            yield future.result()
