"""Several devices and several hosts, each in a process of its own."""

import json
import os
import socket
import subprocess
import sys
import time

import pytest

SMALL = ["price", "longevity-swap", "--json", "--set", "quote=[]", "--set", "principle.lambda=0.3"]
SMALL += ["--set", 'contract=[{kind="s-forward", age=65, term=25}]', "--set", "simulation.paths=65536"]


def start(*words, **env):
    command = [sys.executable, "-m", "jaxprice", *map(str, words)]
    return subprocess.Popen(command, env=os.environ | env, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def figures(output):
    return [row[key] for row in json.loads(output)["prices"] for key in ("price", "stderr")]


def test_devices_and_an_unwritable_cache_change_nothing(run, write):
    blocked = {"XDG_CACHE_HOME": str(write("a-file", "")), "JAX_COMPILATION_CACHE_DIR": ""}
    for count, env in (("2", blocked), ("4", {})):
        out, err = start(*SMALL, JAX_NUM_CPU_DEVICES=count, **env).communicate(timeout=200)
        assert json.loads(out)["run"]["devices"] == int(count), err
        assert figures(out) == pytest.approx(figures(run(*SMALL).out), abs=1e-7)


def pair(*words):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    return [start(*words, "--coordinator", address, "--processes", 2, "--process-id", rank) for rank in (0, 1)]


def test_two_processes_agree_with_one(run):
    (out, err), (silent, _) = (process.communicate(timeout=200) for process in pair(*SMALL))
    assert (json.loads(out)["run"]["devices"], silent) == (2, ""), err
    assert figures(out) == pytest.approx(figures(run(*SMALL).out), abs=1e-7)


def test_when_one_process_dies_the_other_ends():
    first, second = pair(*SMALL[:-1], "simulation.paths=100000000000")
    try:
        assert "joined" in second.stderr.readline()
        time.sleep(4)
        second.kill()
        out, _ = first.communicate(timeout=120)
        assert (first.returncode != 0, out) == (True, "")
    finally:
        for process in (first, second):
            process.kill()
            process.communicate()
