"""Where a sweep's tasks run: in local processes or on a Dask cluster. Both report points as they finish."""

from __future__ import annotations

import logging
import queue
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import closing

from seri_gen.errors import SeriGenError
from seri_gen.export.point import Point
from seri_gen.host.cluster import connect
from seri_gen.host.sweep.task import Task
from seri_gen.host.sweep.worker import Worker

OnFinish = Callable[[Task, Point], None]

_log = logging.getLogger(__name__)


def run_locally(tasks: Sequence[Task], jobs: int, on_finish: OnFinish) -> None:
    workers = [Worker() for _ in range(min(jobs, len(tasks)))]
    idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def run(task: Task) -> Point:
        worker = idle.get()
        try:
            return worker.measure(task)
        finally:
            idle.put(worker)

    with ThreadPoolExecutor(len(workers)) as pool:
        try:
            running = {pool.submit(run, task): task for task in tasks}
            for future in as_completed(running):
                on_finish(running[future], future.result())
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            for worker in workers:
                worker.close()


def measure_apart(task: Task) -> Point:
    """Uses a process of its own, so that no crash and no other thread's task disturbs a Dask worker."""
    with closing(Worker()) as worker:
        return worker.measure(task)


def run_on_cluster(tasks: Sequence[Task], address: str, on_finish: OnFinish) -> None:
    with connect(address) as client:
        import distributed

        if not client.nthreads():
            _log.info("Waiting for a worker to join %s", address)
        running = {client.submit(measure_apart, task, pure=False): task for task in tasks}
        for future in distributed.as_completed(list(running), loop=client.loop):
            try:
                point = future.result()
            except CancelledError as error:
                raise SeriGenError(
                    f"the Dask scheduler at {address} is gone or cancelled the sweep; run again to resume"
                ) from error
            except Exception as error:
                point = running[future].failed(f"on the cluster: {type(error).__name__}: {error}")
            on_finish(running[future], point)
