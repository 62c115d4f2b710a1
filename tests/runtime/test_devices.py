"""Several devices and several hosts, each in a process of its own."""

import json
import os
import signal
import socket
import subprocess
import sys
import time

import pytest

from jaxprice.runtime.checkpoint_file import decoded

SMALL = ["price", "longevity-swap", "--json", "--set", "quote=[]", "--set", "principle.lambda=0.3"]
SMALL += ["--set", 'contract=[{kind="s-forward", age=65, term=25}]', "--set", "simulation.paths=65536"]


def start(*words, program=("-m", "jaxprice"), folder=None, **env):
    command = [sys.executable, *program, *map(str, words)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, cwd=folder, env=os.environ | env, text=True, **pipes)


def figures(output):
    return [row[key] for row in json.loads(output)["prices"] for key in ("price", "stderr")]


@pytest.mark.slow
def test_devices_and_an_unwritable_cache_change_nothing(run, write):
    blocked = {"XDG_CACHE_HOME": str(write("a-file", "")), "JAX_COMPILATION_CACHE_DIR": ""}
    for count, env in (("2", blocked), ("4", {})):
        out, err = start(*SMALL, JAX_NUM_CPU_DEVICES=count, **env).communicate(timeout=200)
        assert json.loads(out)["run"]["devices"] == int(count), err
        assert figures(out) == pytest.approx(figures(run(*SMALL).out), abs=1e-7)


def pair(*words, folders=(None, None), **how):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    words = *words, "--coordinator", address, "--processes", 2, "--process-id"
    return [start(*words, rank, folder=folder, **how) for rank, folder in enumerate(folders)]


KILLED_AFTER_A_SAVE = """
import dataclasses, os, signal
from jaxprice import cli
from jaxprice.runtime import checkpoint, platforms

checkpoint.SHORTEST_PAUSE = 0
save = checkpoint.Checkpoint.save
checkpoint.Checkpoint.save = lambda self: (save(self), os.kill(os.getpid(), signal.SIGKILL))
with platforms.using(dataclasses.replace(platforms.CPU, task_paths=1024, dispatch_work=1)):
    cli.script()
"""


@pytest.mark.slow
def test_two_processes_without_a_shared_folder_finish_what_four_devices_began(run, tmp_path):
    folders = tmp_path / "leader", tmp_path / "other"
    (folders[0] / "saved").mkdir(parents=True)
    folders[1].mkdir()
    words = *SMALL, "--checkpoint", "saved/run"
    killed = start(*words, program=("-c", KILLED_AFTER_A_SAVE), folder=folders[0], JAX_NUM_CPU_DEVICES="4")
    _, err = killed.communicate(timeout=200)
    assert killed.returncode == -signal.SIGKILL, err
    ((_, progress),) = decoded((folders[0] / "saved/run").read_bytes()).sweeps
    assert progress.done == 4

    (out, err), (silent, _) = (process.communicate(timeout=200) for process in pair(*words, folders=folders))
    assert "resuming from the checkpoint" in err
    assert (json.loads(out)["run"]["devices"], silent) == (2, ""), err
    assert figures(out) == pytest.approx(figures(run(*SMALL).out), abs=1e-7)
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == []


COLLECTIVES = """
import dataclasses, re, jax, numpy as np
from jaxprice.runtime import compute, parallel, platforms

def hot(kernel):
    def call(*arguments):
        program = jax.jit(kernel).lower(*arguments).compile()
        print(*re.findall(r"(\\S+) (all-[a-z-]+|collective-[a-z-]+|reduce-scatter)\\(", program.as_text()))
        return program(*arguments)
    return call

compute.hot = hot
kernel = lambda extent, task: ((task[2] * 1.0, task * 1.0), task[0] * np.ones(2))
with platforms.using(dataclasses.replace(platforms.CPU, task_paths=4, dispatch_work=1)):
    (paths, _), by_replicate = parallel.sweep(kernel, (), np.array([5, 10]))
assert (paths, by_replicate[:, 0].tolist()) == (50, [0, 3, 6, 9, 12])
"""


def test_devices_exchange_one_copy_of_the_sums_once_at_the_end():
    process = start(program=("-c", COLLECTIVES), JAX_NUM_CPU_DEVICES="4")
    out, err = process.communicate(timeout=200)
    assert process.returncode == 0, err
    assert out.splitlines() == ["", "", "", "", "('f64[14]{0}', 'all-reduce')"]


IMPATIENT = """
from jaxprice import cli
from jaxprice.front.commands import joining

joining.PATIENCE = 6
cli.script()
"""


@pytest.mark.slow
def test_when_one_process_dies_the_other_ends():
    first, second = pair(*SMALL[:-1], "simulation.paths=100000000000", program=("-c", IMPATIENT))
    try:
        assert "joined" in second.stderr.readline()
        time.sleep(4)
        assert first.poll() is None
        second.kill()
        out, _ = first.communicate(timeout=120)
        assert (first.returncode != 0, out) == (True, "")
    finally:
        for process in (first, second):
            process.kill()
            process.communicate()
