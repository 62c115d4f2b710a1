"""Save a run's sums as it goes, so that the same command can go on from them.

A run is a fixed series of sweeps, with quick work in between. A resumed run starts from the top and does the quick work
again, but each sweep starts with the sums that the checkpoint has for it. Only the leading process touches the file.

A library such as Orbax would not do. It stores arrays, which is the small part here: the sums are one vector for each
sweep, whatever the number of devices. The rest would still be ours to write: telling this run's sweeps from another's,
holding a signal until the sums are whole, and handing the file to hosts that share no folder.
"""

import hashlib
import json
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

import jax
import numpy as np

import jaxprice_kernels
from jaxprice.checking.errors import JaxpriceError, printable
from jaxprice.reading.reads import Read
from jaxprice.version import __version__

from .checkpoint_file import FIRST_LINE, Contents, Progress, SavedSweep, Signature, decoded, encoded
from .internals.hosts import check_same, from_leader
from .sharding import in_any_process
from .writing import check_target, whole

SHORTEST_PAUSE = 2.0
LONGEST_PAUSE = 60.0
"""Seconds between saves. Within these, the pause is a twentieth of the run so far, or twenty times the last save."""

_START_AGAIN = "name another file, or delete this one to start again"


class _ForeignError(Exception):
    """A saved sweep is not this run's. As a JaxpriceError, it would pass for the failure of one principle."""


class Checkpoint:
    def __init__(self, name: str) -> None:
        self._name = name
        self._is_leading = jax.process_index() == 0
        self._identity, self._sweeps = _opened(name) or Contents({}, [])
        self._begun = 0  # sweeps of this run
        self._has_news = False
        self._has_warned = False
        self._began = time.monotonic()
        self._due = self._began + SHORTEST_PAUSE

    def identify(self, identity: dict[str, str]) -> None:
        """Refuse the checkpoint of another run. The keys of `identity` say what would then be different."""
        if self._sweeps:
            for difference, digest in identity.items():
                if self._identity.get(difference) != digest:
                    raise JaxpriceError(f"the checkpoint {self._name!r} was made {difference}; {_START_AGAIN}")
            self._say(f"resuming from the checkpoint {self._name!r}")
        self._identity = identity

    def begin(self, arguments: object, extent: np.ndarray) -> Progress | None:
        """Start the run's next sweep, and give what is saved of it."""
        assert self._identity, "check_deal comes before any sweep"
        signature = _signature_of(arguments, extent)
        if self._begun == len(self._sweeps):
            self._sweeps.append(SavedSweep(signature, Progress(done=0, task_paths=0, sums=np.zeros(0))))
        saved = self._sweeps[self._begun]
        self._begun += 1
        (differs,) = in_any_process(not _agree(saved.signature, signature))
        if differs:
            raise _ForeignError
        return saved.progress if saved.progress.done else None

    def follow(self, stops: Iterable[int], last: int, progress_at: Callable[[int], Progress]) -> None:
        """Run the sweep that was begun last, and save as it goes.

        `stops` yields the number of tasks done after each batch, up to the `last`. A signal to end waits for the next
        of those moments, since only then are the sums whole.
        """
        with _signals_held() as received:
            for stop in stops:
                # Adding up the hosts' sums takes all of them, so they decide together.
                is_due, must_end = in_any_process(self._is_leading and time.monotonic() >= self._due, bool(received))
                if is_due or must_end or stop == last:
                    self._note(progress_at(stop))
                if is_due or must_end:
                    self.save()
                if must_end:
                    in_any_process(True)  # wait for the save: a launcher ends all processes once one has gone
                    raise KeyboardInterrupt
            if received:
                self.save()

    def _note(self, progress: Progress) -> None:
        saved = self._sweeps[self._begun - 1]
        if progress.done > saved.progress.done:
            self._sweeps[self._begun - 1] = saved._replace(progress=progress)
            self._has_news = True

    def save(self) -> None:
        """Write the file, if there is new progress. A failure costs only the means to resume, so the run goes on."""
        began = time.monotonic()
        if self._is_leading and self._has_news:
            try:
                _is_there(self._name)  # refuses any other file that has taken its name since
                with whole(self._name) as scratch, scratch.open("wb") as stream:
                    stream.writelines(encoded(Contents(self._identity, self._sweeps)))
                self._has_news = False
            except JaxpriceError as error:
                if not self._has_warned:
                    self._say(f"warning: the run goes on, but its progress is not saved: {error}")
                self._has_warned = True
        now = time.monotonic()
        pause = max((now - self._began) / 20, 20 * (now - began))
        self._due = now + min(max(pause, SHORTEST_PAUSE), LONGEST_PAUSE)

    def remove(self) -> None:
        with suppress(JaxpriceError, OSError):  # one that stays behind does no harm
            if self._is_leading and _is_there(self._name):
                check_target(self._name).unlink()

    def _say(self, message: str) -> None:
        if self._is_leading:
            print(printable(message), file=sys.stderr, flush=True)


_active: ContextVar[Checkpoint | None] = ContextVar("checkpoint", default=None)


def active() -> Checkpoint | None:
    return _active.get()


@contextmanager
def checkpointed(name: str | None) -> Iterator[None]:
    """Sweeps inside this block save to the file of this name, if there is one. It is deleted if the block ends well."""
    check_same(name is None)
    if name is None:
        yield
        return
    checkpoint = Checkpoint(name)
    token = _active.set(checkpoint)
    try:
        yield
    except KeyboardInterrupt:
        checkpoint.save()
        raise
    except _ForeignError:
        raise JaxpriceError(
            f"the checkpoint {name!r} is of this deal, but its paths differ from those made here by more than "
            f"rounding; go on from it on the kind of machine that made it, or {_START_AGAIN}"
        ) from None
    finally:
        _active.reset(token)
    checkpoint.remove()


def check_deal(keys: object, reads: Iterable[Read], sensitivities: bool) -> None:
    """Say what is being priced, before any sweep. A checkpoint of anything else is refused."""
    checkpoint = active()
    if checkpoint is None:
        return
    # A checkout's kernels can change while its version does not.
    kernels = sorted(Path(jaxprice_kernels.__file__).parent.rglob("*.py"))
    identity = {
        "by another version of jaxprice": _digest([__version__, *(path.read_text("utf-8") for path in kernels)]),
        "for another deal, or with other --set flags": _digest(keys),
        "from other data": _digest([read.sha256 for read in reads]),
        "with another choice of --sensitivities": _digest(sensitivities),
    }
    checkpoint.identify(identity)


def _digest(facts: object) -> str:
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()


def _signature_of(arguments: object, extent: np.ndarray) -> Signature:
    arrays = [np.asarray(array, float) for array in jax.tree.leaves(arguments)]
    norms = [float(np.hypot.reduce(array[np.isfinite(array)], initial=0)) for array in arrays]
    return Signature(_digest([extent.tolist(), *(array.shape for array in arrays)]), norms)


def _agree(saved: Signature, found: Signature) -> bool:
    """Whether two signatures are of one sweep. Some arguments come from float32 paths, which processors round apart."""
    return saved.form == found.form and np.allclose(saved.norms, found.norms, rtol=1e-4, atol=1e-9)


def _is_there(name: str) -> bool:
    """Whether a checkpoint has this name. Refuses a name that cannot be written, and a file of any other kind."""
    try:
        with check_target(name).open("rb") as stream:
            start = stream.read(len(FIRST_LINE))
    except FileNotFoundError:
        return False
    except OSError as error:
        raise JaxpriceError(f"cannot read the checkpoint {name!r}: {error.strerror}; name another file") from None
    if start != FIRST_LINE:
        raise JaxpriceError(f"{name!r} is not a checkpoint, and was left as it is; give --checkpoint a new name")
    return True


def _opened(name: str) -> Contents | None:
    """The leading process hands the file, or its refusal, to the others, so the hosts need no shared folder."""
    file, refusal = b"", ""
    if jax.process_index() == 0:
        try:
            file = check_target(name).read_bytes() if _is_there(name) else b""
        except JaxpriceError as error:
            refusal = str(error)
        except OSError as error:
            refusal = f"cannot read the checkpoint {name!r}: {error.strerror}; name another file"
    if refusal := from_leader(refusal.encode(errors="replace")).decode():
        raise JaxpriceError(refusal)
    if not (file := from_leader(file)):
        return None
    contents = decoded(file)
    if contents is None:
        raise JaxpriceError(f"the checkpoint {name!r} is damaged; {_START_AGAIN}")
    return contents


@contextmanager
def _signals_held() -> Iterator[list[int]]:
    """Inside this block, signals to end are only listed. The first takes its usual course afterwards."""
    received: list[int] = []
    usual = {}
    if threading.current_thread() is threading.main_thread():  # no other may handle signals
        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            number = getattr(signal, name, None)  # Windows has no SIGHUP
            if number is not None and signal.getsignal(number) not in (None, signal.SIG_IGN):
                usual[number] = signal.signal(number, lambda number, _: received.append(number))
    try:
        yield received
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])
