"""--checkpoint, in this process. test_devices.py kills real ones."""

import shutil
import signal
from dataclasses import replace

import numpy as np
import pytest

import jaxprice as jp
from jaxprice.runtime import checkpoint, parallel
from jaxprice.runtime.checkpoint import check_deal, checkpointed
from jaxprice.runtime.parallel import sweep
from jaxprice.runtime.platforms import CPU, GPU, using

SHORT_BATCHES = replace(CPU, task_paths=256, dispatch_work=1)
EXTENT = np.array([4, 600])


class Killed(BaseException):
    """Stands in for SIGKILL: nothing is saved on the way out."""


@pytest.fixture
def batches(monkeypatch):
    """Counts the batches that are added, and calls `then` after the one numbered `after`."""

    class Batches:
        count, after, then = 0, None, None

    def tracked(stops, total, label):
        for stop in stops:
            Batches.count += 1
            if Batches.count == Batches.after:
                Batches.then()
            yield stop

    monkeypatch.setattr(parallel, "tracked", tracked)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
    yield Batches
    signal.signal(signal.SIGINT, before)


def interrupt():
    signal.raise_signal(signal.SIGINT)


def kill():
    raise Killed


def roots(scale, extent, task):
    """Sums over the paths of a multiple of each one's number, which round."""
    replicate, first, count = task
    total = scale * (2.0 + replicate) ** 0.5 * (count * first + count * (count - 1) // 2)
    return total, total * np.array([1, 0.1])


def two_sweeps(file, scale=1.0):
    """The second depends on the first, as a backward pass does. Each has 12 tasks."""
    with checkpointed(file and str(file)):
        check_deal({}, [], sensitivities=False)
        first = sweep(roots, (np.array(scale),), EXTENT)
        second = sweep(roots, (first.total,), EXTENT)
    return np.hstack([first.total, first.by_replicate.flat, second.total, second.by_replicate.flat]).tolist()


@pytest.mark.parametrize("after", [2, 12, 13, 24])
@pytest.mark.parametrize("ending", [interrupt, kill])
def test_a_run_goes_on_from_any_batch_to_the_same_digits(tmp_path, monkeypatch, batches, ending, after):
    file = tmp_path / "run.checkpoint"
    if ending is kill:
        monkeypatch.setattr(checkpoint, "SHORTEST_PAUSE", 0)
        monkeypatch.setattr(checkpoint, "LONGEST_PAUSE", 0)
    with using(SHORT_BATCHES):
        expected = two_sweeps(None)
        batches.count, batches.after, batches.then = 0, after, ending
        with pytest.raises((KeyboardInterrupt, Killed)):
            two_sweeps(file)
        shutil.copy(file, tmp_path / "copy")
        batches.count, batches.after = 0, None
        assert two_sweeps(file) == expected
    saved = after if ending is interrupt else after - 1
    assert batches.count == 24 - saved + saved // 12  # a finished sweep takes one empty batch
    with using(GPU):  # whose tasks are longer
        assert two_sweeps(tmp_path / "copy") == pytest.approx(expected, rel=1e-14)
    assert list(tmp_path.iterdir()) == []
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_sums_of_other_paths_are_refused_but_rounding_is_not(tmp_path, batches):
    batches.after, batches.then = 3, interrupt
    with using(replace(GPU, task_paths=256, dispatch_work=1)):
        with pytest.raises(KeyboardInterrupt):
            two_sweeps(tmp_path / "file")
        with pytest.raises(jp.JaxpriceError, match="differ from those made here"):
            two_sweeps(tmp_path / "file", scale=1.01)
        assert two_sweeps(tmp_path / "file", scale=1 + 1e-12) == pytest.approx(two_sweeps(None), rel=1e-10)


def test_a_file_that_takes_the_name_meanwhile_is_kept_and_the_run_goes_on(tmp_path, monkeypatch, batches, capsys):
    monkeypatch.setattr(checkpoint, "SHORTEST_PAUSE", 0)
    monkeypatch.setattr(checkpoint, "LONGEST_PAUSE", 0)
    batches.after, batches.then = 3, lambda: (tmp_path / "file").write_text("mine")
    with using(SHORT_BATCHES):
        assert two_sweeps(tmp_path / "file") == two_sweeps(None)
    assert (tmp_path / "file").read_text() == "mine"
    assert capsys.readouterr().err.count("its progress is not saved") == 1


DEAL = """
mortality = { model = "jump", data = "index.csv" }
simulation = { paths = 16384 }
discount = { rate = 0.03 }
principle = { name = "wang", lambda = 0.3 }
contract = [{ kind = "catastrophe-bond", base_year = 2002, years = [2004, 2006], attachment = 1.1, exhaustion = 1.3 }]
"""


def index(last=0.0):
    steps = np.random.default_rng(0).normal(-0.01, 0.02, 80)
    rates = 0.02 * np.exp(np.cumsum(steps) + 0.3 * np.isin(np.arange(80), [18, 50]))
    rates[-1] += last
    return "year,rate\n" + "".join(f"{1920 + year},{rate:.7f}\n" for year, rate in enumerate(rates))


def test_the_command_resumes_its_own_checkpoint_and_refuses_any_other(run, write, tmp_path, monkeypatch, batches):
    write("index.csv", index())
    deal, file = write("deal.toml", DEAL), tmp_path / "run.checkpoint"
    command = ["price", deal, "--json", "--checkpoint", file]
    with using(SHORT_BATCHES):
        fresh = run(*command)
        assert (fresh.status, "resuming" in fresh.err, file.exists()) == (0, False, False), fresh.err
        batches.after, batches.then = batches.count + 20, interrupt
        assert run(*command).status == 130
        saved = file.read_bytes()

        def refusal(*words, holding=saved):
            file.write_bytes(holding)
            done = run(*command, *words)
            assert (done.status, done.out, file.read_bytes()) == (2, "", holding)
            return done.err

        for key in ("simulation.seed=1", "simulation.paths=16000", "discount.rate=0.02"):
            assert "for another deal" in refusal("--set", key)
        assert "--sensitivities" in refusal("--sensitivities")
        assert "another output" in refusal("--csv", file)
        assert "an input of the deal" in refusal("--checkpoint", tmp_path / "index.csv")
        assert "cannot write" in refusal("--checkpoint", tmp_path / "missing" / "file")
        for damaged in (saved[:-1], saved[:30], saved[:-9] + bytes([saved[-9] ^ 1]) + saved[-8:]):
            assert "is damaged" in refusal(holding=damaged)
        for other in (b"", b"my notes\n"):
            assert "is not a checkpoint" in refusal(holding=other)
        with monkeypatch.context() as patch:
            patch.setattr(checkpoint, "__version__", "99")
            assert "another version" in refusal()
        write("index.csv", index(last=1e-5))
        assert "other data" in refusal()
        write("index.csv", index())

        resumed = run(*command)
    assert resumed.json()["prices"] == fresh.json()["prices"]
    assert ("resuming from the checkpoint" in resumed.err, file.exists()) == (True, False)
