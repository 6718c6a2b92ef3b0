"""Cards on many hosts, through Dask. Each worker drives one card."""

from __future__ import annotations

import io
import logging
import os
import pickle
import threading
import time
import uuid
from collections.abc import Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any, NamedTuple

from seri_gen import __version__
from seri_gen.errors import InputError, SeriGenError
from seri_gen.host.choices import open_tried_card
from seri_gen.host.runtime.card_choice import CardChoice, checked_card
from seri_gen.host.runtime.cards import Cards, Finished
from seri_gen.kernels.job import Job
from seri_gen.kernels.network import Design
from seri_gen.plan.architecture import architecture_named
from seri_gen.plan.base import Plan
from seri_gen.plan.options import DesignOptions

_log = logging.getLogger(__name__)

#: In a worker's environment, it names that worker's card.
CARD_VARIABLE = "SERI_GEN_CARD"
#: A run waits so long for a worker, which is enough for a lost one to be started again.
PATIENCE_SECONDS = 20.0
_POLL_SECONDS = 0.5
_MOST_TRIES = 5


def connect(address: str) -> Any:
    try:
        import distributed
    except ImportError as error:
        raise InputError("a scheduler needs Dask: run `pip install 'seri-gen[cluster]'`") from error
    try:
        return distributed.Client(address, set_as_default=False)
    except Exception as error:  # Dask has no common class for the ways in which an address can be wrong.
        raise InputError(f"cannot reach the Dask scheduler at {address}: {error}") from error


class _Recipe(NamedTuple):
    """How a worker opens its card. `token` tells one user of the cluster from the next."""

    token: str
    version: str
    architecture: str
    options: DesignOptions
    design: Design
    engine: str
    choice: CardChoice | None
    settings: dict[str, Any]


class _WorkersCard:
    """A process has one. It stays open between jobs, and so keeps its bitstream and its tables."""

    def __init__(self) -> None:
        self._lock, self._stack, self._token = threading.RLock(), ExitStack(), ""

    def run(self, recipe: _Recipe, job: Job[Any]) -> Finished:
        with self._lock:
            if recipe.token != self._token:
                self._open(recipe)
            return self._card.run(job)

    def _open(self, recipe: _Recipe) -> None:
        if recipe.version != __version__:
            raise InputError(f"a worker has seri-gen {__version__}, and this host has {recipe.version}")
        self.release(self._token)
        architecture, choice = architecture_named(recipe.architecture), recipe.choice
        if choice and CARD_VARIABLE in os.environ:
            choice = choice._replace(card=checked_card(os.environ[CARD_VARIABLE]))
        plan = architecture.plan_around(recipe.architecture, recipe.options, recipe.design)
        self._card = self._stack.enter_context(
            open_tried_card(plan, recipe.engine, choice, **recipe.settings)
        )
        self._token = recipe.token

    def release(self, token: str) -> None:
        with self._lock:
            if token == self._token:
                self._token = ""
                self._stack.close()


_workers_card = _WorkersCard()


def _without_tables(job: Job[Any]) -> bytes:
    class Pickler(pickle.Pickler):
        def persistent_id(self, value: object) -> str | None:
            return "tables" if value is job.tables and value is not None else None

    Pickler(stream := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(job)
    return stream.getvalue()


def _run_on_worker(recipe: _Recipe, pickled: bytes, tables: object) -> Finished:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, _: object) -> object:
            return tables

    return _workers_card.run(recipe, Unpickler(io.BytesIO(pickled)).load())


def _release_on_worker(token: str) -> None:
    _workers_card.release(token)


class ClusterCards(Cards):
    """With fewer workers than `count`, as after the loss of one, some take several jobs of a round."""

    def __init__(
        self,
        address: str,
        count: int | None,
        plan: Plan,
        engine: str,
        choice: CardChoice | None,
        **settings: Any,
    ) -> None:
        """Without a `count`, it takes a card for each worker that there is now."""
        options, design = plan.options.replace(device=plan.device), replace(plan.design)  # type: ignore[type-var]
        self._recipe = _Recipe(
            uuid.uuid4().hex, __version__, plan.architecture, options, design, engine, choice, settings
        )
        self._address, self._client = address, connect(address)
        #: The latest tables, and the future of their copies on the workers.
        self._tables: tuple[object, Any] | None = None
        with ExitStack() as on_failure:
            on_failure.callback(self._client.close)
            super().__init__(count or len(self._workers()), plan.device.hbm.channel_bytes)
            on_failure.pop_all()

    def close(self) -> None:
        # The cluster may be gone, which must not hide the error that said so.
        with suppress(Exception):
            if self._client.status == "running":
                self._client.run(_release_on_worker, self._recipe.token, on_error="ignore")
        self._client.close()

    def _workers(self) -> list[str]:
        """Waits for one, if there is none."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not (workers := self._client.nthreads() if self._client.status == "running" else {}):
            is_late = time.monotonic() > deadline
            if self._client.status == "closed" or (is_late and self._client.status != "running"):
                raise SeriGenError(f"the Dask scheduler at {self._address} is gone")
            if is_late:
                raise SeriGenError(
                    f"the Dask scheduler at {self._address} has had no worker left for {PATIENCE_SECONDS:g} s"
                )
            time.sleep(_POLL_SECONDS)
        return sorted(workers)

    def _submit(self, jobs: dict[int, Job[Any]]) -> dict[int, Any]:
        workers, futures = self._workers(), {}
        for number, job in jobs.items():
            if not self._tables or self._tables[0] is not job.tables or self._tables[1].status != "finished":
                (copies,) = self._client.scatter(
                    [job.tables], broadcast=True, hash=False, timeout=PATIENCE_SECONDS
                )
                self._tables = job.tables, copies
            # The same worker as last time is likely to hold this job's tables on its card.
            place = {"workers": workers[number % len(workers)], "allow_other_workers": True}
            (pickled,) = self._client.scatter([_without_tables(job)], place["workers"], hash=False)
            futures[number] = self._client.submit(
                _run_on_worker, self._recipe, pickled, self._tables[1], pure=False, **place
            )
        return futures

    def _wait(self, future: Any) -> None:
        is_done = threading.Event()
        future.add_done_callback(lambda _: is_done.set())
        while not is_done.wait(_POLL_SECONDS):
            self._workers()

    def _run_round(self, jobs: Sequence[Job[Any]]) -> list[Finished]:
        finished: dict[int, Finished] = {}
        for _ in range(_MOST_TRIES):
            try:
                futures = self._submit({n: job for n, job in enumerate(jobs) if n not in finished})
                for future in futures.values():
                    self._wait(future)
                finished |= {n: future.result() for n, future in futures.items() if not future.cancelled()}
            except (OSError, KeyError, CancelledError) as error:
                _log.info("Dask reports %s: %s", type(error).__name__, error)
            if len(finished) == len(jobs):
                return [finished[n] for n in range(len(jobs))]
            _log.warning("A worker was lost, so its part of the work is done again")
        raise SeriGenError(f"the cluster at {self._address} lost the same work {_MOST_TRIES} times")
