"""Independent tasks on local processes or a Dask cluster. Each task has its own seed, so results are the same."""

from collections.abc import Callable, Sequence
from itertools import chain
from typing import TYPE_CHECKING, Generic, NoReturn, TypeVar

from geoconf._types import Progress
from geoconf.errors import InputError, import_extra
from geoconf.inference.work import one_blas_thread
from geoconf.progress import progress_bar

if TYPE_CHECKING:
    from distributed import Client
    from tqdm import tqdm

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")


def _run_batch(function: Callable[[Shared, Task], Result], shared: Shared, batch: Sequence[Task]) -> list[Result]:
    with one_blas_thread:
        return [function(shared, task) for task in batch]


class _Parcel(Generic[Shared]):
    """A wrapper that keeps Dask from looking inside what it carries."""

    def __init__(self, content: Shared) -> None:
        self.content = content


def _run_parcels(
    function: Callable[[Shared, Task], Result], shared: _Parcel[Shared], batch: _Parcel[Sequence[Task]]
) -> list[Result]:
    return _run_batch(function, shared.content, batch.content)


def _same(parcel: _Parcel[Shared]) -> _Parcel[Shared]:
    return parcel


def _on_cluster(
    function: Callable[[Shared, Task], Result],
    shared: Shared,
    batches: list[Sequence[Task]],
    client: "Client",
    bar: "tqdm[NoReturn]",
) -> list[list[Result]]:
    """Return each batch's results from a Dask cluster."""
    distributed = import_extra("distributed", "dask")
    if not isinstance(client, distributed.Client):
        raise InputError(f"client must be a dask.distributed.Client, not a {type(client).__name__}.")
    # As a task rather than scattered data, the shared part is made again if its worker dies.
    common = client.submit(_same, _Parcel(shared), pure=False)
    futures = [client.submit(_run_parcels, function, common, _Parcel(batch), pure=False) for batch in batches]
    try:
        for future in distributed.as_completed(futures, loop=client.loop):
            bar.update(len(future.result()))
        return [future.result() for future in futures]
    finally:
        client.cancel([common, *futures])


def run_tasks(
    function: Callable[[Shared, Task], Result],
    shared: Shared,
    tasks: Sequence[Task],
    n_jobs: int,
    client: "Client | None",
    progress: Progress,
) -> list[Result]:
    """Return ``function(shared, task)`` for each task, in order. Neighbouring tasks share one copy of ``shared``."""
    import joblib

    if isinstance(n_jobs, bool) or not isinstance(n_jobs, int) or n_jobs == 0:
        raise InputError(f"n_jobs={n_jobs!r} must be a number of processes, or -1 for all cores.")
    workers = max(1, min(joblib.effective_n_jobs(n_jobs), len(tasks)))
    size = 1 if workers == 1 and client is None else max(1, min(25, len(tasks) // (4 * workers)))
    batches = [tasks[start : start + size] for start in range(0, len(tasks), size)]
    with progress_bar(progress, total=len(tasks), unit=" fits") as bar:
        if client is not None:
            return list(chain.from_iterable(_on_cluster(function, shared, batches, client, bar)))
        results = []
        pool = joblib.Parallel(workers, return_as="generator", max_nbytes=None)
        for done in pool(joblib.delayed(_run_batch)(function, shared, batch) for batch in batches):
            results += done
            bar.update(len(done))
    return results
