"""Run independent jobs here, in worker processes, or on a Dask cluster."""

import logging
import pickle
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any, TypeVar

from stochmatch_env.errors import InputError

T = TypeVar("T")
_RESTARTS = 3  # of a pool that has lost a worker, with no job finished in between
_PATIENCE_SECONDS = 3  # after which a cluster is asked whether it has any workers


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
    from joblib.externals.loky.process_executor import BrokenProcessPool, TerminatedWorkerError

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
        except (pickle.PicklingError, BrokenProcessPool) as error:
            raise _unsendable(str(error.__cause__ or error).strip('"\n').splitlines()[-1]) from None


def _unsendable(reason: object) -> InputError:
    return InputError(
        f"a policy or a problem cannot be sent to the workers ({reason}). Open such things as "
        "files and locks in the policy's reset, and install its module on every worker. Or play "
        "it here, with one job and no scheduler"
    )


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
    with _without_tracebacks("distributed.client"), client:
        futures = [
            client.submit(_unpacked, n, _packed(job), pure=False) for n, job in enumerate(jobs)
        ]
        try:
            _wait_for_a_worker(client, address)
            for future in distributed.as_completed(futures, loop=client.loop):
                yield future.result()
        except (CancelledError, distributed.comm.CommClosedError) as error:
            raise InputError(f"lost the Dask scheduler at {address}: {error}") from None
        except distributed.KilledWorker:
            raise InputError(f"one job has killed several workers of {address}") from None


@contextmanager
def _without_tracebacks(name: str) -> Iterator[None]:
    """Dask may log one as it loses its scheduler, which we then report in a line."""

    def has_none(record: logging.LogRecord) -> bool:
        return not record.exc_info

    logging.getLogger(name).addFilter(has_none)
    try:
        yield
    finally:
        logging.getLogger(name).removeFilter(has_none)


def _wait_for_a_worker(client: Any, address: str) -> None:
    """It does not give up, since a cluster's workers may wait in a queue for hours."""
    try:
        client.wait_for_workers(1, timeout=_PATIENCE_SECONDS)
    except TimeoutError:
        logging.getLogger(__package__).warning(
            "The Dask scheduler has no workers, so we wait. Start one with: dask worker %s", address
        )


def _packed(job: Callable[[], T]) -> bytes:
    """We pickle it ourselves, to tell that failure from the job's own."""
    import cloudpickle

    try:
        return cloudpickle.dumps(job)
    except Exception as error:
        raise _unsendable(error) from None


def _unpacked(index: int, packed: bytes) -> tuple[int, Any]:
    try:
        job = pickle.loads(packed)
    except Exception as error:
        raise _unsendable(error) from None
    return index, job()
