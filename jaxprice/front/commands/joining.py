"""Join a cluster, and leave it without hanging.

JAX waits for the other processes inside compiled code, where Python cannot be interrupted: when it joins, whenever it
adds up across hosts, and when Python exits. So a run that goes wrong ends the process at once, after its own cleaning.
"""

import os
import signal
import socket
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, redirect_stdout, suppress
from functools import partial
from typing import NoReturn

import jax

from jaxprice.checking.errors import JaxpriceError, printable

from .backend import configured, first_line, start_backends
from .cluster import Place, check_free, listening_address

PATIENCE = 20
"""Seconds of silence after which another process counts as dead."""

JOINING = 300
"""Seconds that a process waits for the others to start."""

GRACE = 10
"""Seconds in which a process that is told to end may save its work."""

_PARTING = 3
"""Seconds that a process which has refused its input waits for the others to do the same."""

_ENDING_SIGNALS = {number for number in signal.Signals if number.name in ("SIGINT", "SIGTERM", "SIGHUP")}


def _finishes(work: Callable[[], object], seconds: float) -> bool:
    """Whether `work` is done in time. It runs in a thread that can be left behind, so that this one hears signals."""
    outcome: Future[object] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    deadline = time.monotonic() + seconds
    while not wait([outcome], timeout=0.1).done:  # a signal that lands on another thread ends no wait of this one
        if time.monotonic() > deadline:
            return False
    outcome.result()
    return True


def _end(message: str, status: int, linger: float = 0) -> NoReturn:
    """Print the message and end the process at once, since a normal exit would wait for the other processes."""
    try:
        print(message, file=sys.stderr, flush=True)
        time.sleep(linger)
    finally:
        os._exit(status)


@contextmanager
def _watching_signals() -> Iterator[threading.Event]:
    """Yields an event that is set when the process is told to end. It is ended by force if that takes too long."""
    told, over = threading.Event(), threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield told
        return
    hears, tells = socket.socketpair()
    tells.setblocking(False)

    def watch() -> None:
        with hears:
            while number := hears.recv(1):
                if number[0] in _ENDING_SIGNALS:
                    told.set()
                    if not over.wait(GRACE):
                        _end("interrupted", 130)

    before = signal.set_wakeup_fd(tells.fileno())  # Python writes each signal's number there, even while it is stuck
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield told
    finally:
        signal.set_wakeup_fd(before)
        over.set()
        tells.close()


@contextmanager
def _stdout_for_result_only() -> Iterator[None]:
    """JAX's collectives greet on standard output, which belongs to the result. They are sent to standard error."""
    with os.fdopen(os.dup(1), "w", encoding="utf-8") as out, redirect_stdout(out):
        os.dup2(2, 1)
        try:
            yield
        finally:
            os.dup2(out.fileno(), 1)


def _join(place: Place, listening: str) -> None:
    # JAX reads JAX_LOCAL_DEVICE_IDS itself, if it is given no devices.
    one_gpu = place.local_rank is not None and not os.environ.get("JAX_LOCAL_DEVICE_IDS")
    try:
        # That service takes over SIGTERM, and then only notes that it came.
        with configured("jax_enable_preemption_service", False):
            jax.distributed.initialize(
                coordinator_address=str(place.coordinator),
                num_processes=place.processes,
                process_id=place.rank,
                local_device_ids=place.local_rank if one_gpu else None,
                cluster_detection_method="deactivate",
                initialization_timeout=JOINING + 60,  # it aborts the process, so our own limit must come first
                heartbeat_timeout_seconds=PATIENCE,
                coordinator_bind_address=listening,
            )
    except (ValueError, RuntimeError) as error:
        raise JaxpriceError(
            f"cannot join the cluster at {place.coordinator} ({first_line(error)}); start each process afresh, with "
            "the same --coordinator and --processes and its own --process-id"
        ) from None


def _all_part() -> bool:
    """Whether the others leave too, as they do when all have refused the same input."""
    with suppress(RuntimeError):
        return _finishes(jax.distributed.shutdown, _PARTING)
    return False


@contextmanager
def _ending_alone(told: threading.Event, is_coordinator: bool) -> Iterator[None]:
    # Without their coordinator the others abort, with a page of noise. This lets them end by themselves first.
    linger = 0.5 if is_coordinator else 0
    try:
        try:
            yield
        except JaxpriceError as error:
            if not _all_part():
                _end(f"error: {printable(str(error))}", 2)
            raise
        except (RuntimeError, ValueError) as error:
            if told.is_set():
                raise KeyboardInterrupt from None
            cause = printable(first_line(error))
            _end(f"error: the cluster failed, most likely because another process ended: {cause}", 1, linger)
        except BrokenPipeError:
            raise  # the result was being printed, so the others are done
        except Exception:
            _end(traceback.format_exc(), 1, linger)
    except KeyboardInterrupt:
        _end("interrupted", 130, linger)


@contextmanager
def joined(place: Place, device: str | None) -> Iterator[None]:
    """Inside this block JAX's devices are those of all processes."""
    listening = listening_address(place.coordinator, os.environ)
    if place.rank == 0:
        check_free(listening)
    with _stdout_for_result_only(), _watching_signals() as told, _ending_alone(told, place.rank == 0):
        steps = partial(_join, place, str(listening)), partial(start_backends, device)
        if not all(_finishes(step, JOINING) for step in steps):
            _end(
                f"error: {place.processes} processes did not meet at {printable(str(place.coordinator))} within "
                f"{JOINING} seconds; start them all, and give each --coordinator HOST:PORT with a name of process 0's "
                "host that they can reach",
                2,
            )
        print(f"joined a cluster of {place.processes} processes", file=sys.stderr, flush=True)
        yield
