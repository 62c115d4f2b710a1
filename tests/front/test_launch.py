"""Broken backends, launchers and signals. Every cluster here is on this machine's loopback."""

import json
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import jax
import pytest

from jaxprice.checking.errors import JaxpriceError
from jaxprice.front.commands.cluster import Address, listening_address, place_in_cluster
from samples import CATASTROPHE_DEAL

JAXPRICE = [sys.executable, "-m", "jaxprice"]
MPI = {"OMPI_COMM_WORLD_SIZE": "8", "OMPI_COMM_WORLD_RANK": "5", "OMPI_COMM_WORLD_LOCAL_RANK": "1"}
MPI_4 = MPI | {"OMPI_MCA_orte_hnp_uri": "1531576320.0;tcp://10.0.0.1,10.1.0.1:34911"}
MPI_5 = MPI | {"PMIX_NAMESPACE": "prterun-gpu-node-1-8040@1", "PMIX_HOSTNAME": "gpu-node-2"}
BATCH = {"SLURM_JOB_ID": "7", "SLURM_NTASKS": "8", "SLURM_PROCID": "5", "SLURM_LOCALID": "1"}
SLURM = BATCH | {"SLURM_STEP_NODELIST": "node[01-04,07],gpu1"}


@pytest.fixture(autouse=True)
def outside_any_launcher(monkeypatch):
    for name in list(os.environ):
        if name.startswith(("SLURM_", "OMPI_COMM_", "JAX_COORDINATOR_", "JAX_PLATFORM")):
            monkeypatch.delenv(name)


@contextmanager
def started(*commands):
    """A process for each pair of words and variables. None outlives the test."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    processes = [subprocess.Popen(list(map(str, words)), env=os.environ | env, **pipes) for words, env in commands]
    try:
        yield processes
    finally:
        for process in processes:
            with process:
                process.kill()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return str(server.getsockname()[1])


def place(environment, coordinator=None, processes=None, rank=None):
    return place_in_cluster(coordinator=coordinator, processes=processes, rank=rank, environment=environment)


@pytest.mark.parametrize(
    ("environment", "host"),
    [
        (MPI_4, "10.0.0.1"),
        (MPI | {"OMPI_MCA_orte_hnp_uri": "1314521088.0;tcp6://[fd00::1,fd01::1]:43370"}, "fd00::1"),
        (MPI_5, "gpu-node-1"),
        (MPI_5 | {"OMPI_COMM_WORLD_LOCAL_SIZE": "8"}, "127.0.0.1"),
        (MPI_5 | SLURM | {"SLURM_PROCID": "0"}, "gpu-node-1"),
        (SLURM, "node01"),
        (SLURM | {"SLURM_STEP_NODELIST": "rack[2]-n[08,10].x"}, "rack2-n08.x"),
        (SLURM | {"SLURM_STEP_NODELIST": "a,b[1-2]"}, "a"),
        (SLURM | {"SLURM_STEP_NODELIST": "alone"}, "127.0.0.1"),
    ],
)
def test_a_launcher_gives_each_process_its_place(environment, host):
    found = place(environment)
    assert (found.coordinator.host, found.processes, found.rank, found.local_rank) == (host, 8, 5, 1)
    assert 61440 <= found.coordinator.port <= 65535


def test_flags_and_variables_come_before_the_launcher():
    assert place(SLURM, "[::1]:8476") == (("::1", 8476), 8, 5, 1)
    assert place({"JAX_COORDINATOR_ADDRESS": "a:1"}, processes=2, rank=0) == (("a", 1), 2, 0, None)
    assert str(place(SLURM | {"JAX_COORDINATOR_PORT": "9000"}).coordinator) == "node01:9000"
    assert place(SLURM | {"SLURM_STEP_ID": "1"}).coordinator != place(SLURM | {"SLURM_STEP_ID": "2"}).coordinator


def test_only_a_cluster_of_several_hosts_listens_to_the_network():
    hosts = [listening_address(Address(host, 1), {}).host for host in ("localhost", "127.0.0.1", "::1", "node01")]
    assert hosts[:3] == ["127.0.0.1", "127.0.0.1", "::1"]
    assert hosts[3] in ("::", "0.0.0.0")


@pytest.mark.parametrize(
    ("environment", "message"),
    [
        (BATCH, "no launcher started this process"),
        (SLURM | {"SLURM_PROCID": "x"}, "SLURM_PROCID"),
        (MPI_5 | {"OMPI_COMM_WORLD_RANK": "0"}, "add --coordinator"),  # mpirun is on a host with no process
    ],
)
def test_a_launcher_that_says_too_little(environment, message):
    with pytest.raises(JaxpriceError, match=message):
        place(environment)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--distributed", "srun or Open MPI's mpirun"),
        ("--coordinator localhost --processes 2 --process-id 0", "should be HOST:PORT"),
        ("--coordinator localhost", "should be HOST:PORT"),
        ("--coordinator localhost: --processes 2 --process-id 0", "from 1 to 65535"),
        ("--coordinator localhost:70000 --processes 2 --process-id 1", "from 1 to 65535"),
        ("--coordinator localhost:http --processes 2 --process-id 1", "from 1 to 65535"),
        ("--coordinator localhost:{port} --processes 2 --process-id 0", "already in use"),
        ("--coordinator localhost:{port} --processes 2 --process-id 2", "from 0 to N − 1"),
        ("--processes 2 --process-id 0", "add --coordinator"),
        ("--process-id 1", "give --processes"),
    ],
)
def test_a_cluster_that_cannot_form_is_refused_at_once(run, flags, message):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = run("price", "vita", *flags.format(port=taken.getsockname()[1]).split())
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err


def private_network():
    """mpirun itself listens on every interface. Where the system allows, it gets a network with only a loopback."""
    words = ["unshare", "--net", "--map-root-user", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    works = shutil.which("unshare") and subprocess.run([*words, "true"], capture_output=True).returncode == 0
    return words if works else []


def test_the_documented_line_of_mpirun_gives_the_price_of_one_process(run, write):
    if not shutil.which("mpirun") or "Open MPI" not in subprocess.getoutput("mpirun --version"):
        pytest.skip("Open MPI is not installed")
    page = (Path(__file__).parents[2] / "docs" / "clusters.md").read_text("utf-8")
    (line,) = re.findall(r"^mpirun -n .*", page, re.M)
    deal = write("deal.toml", CATASTROPHE_DEAL)
    line = line.replace("jaxprice", shlex.join(JAXPRICE)).replace("deal.toml", shlex.quote(str(deal)))
    env = {
        "JAX_COORDINATOR_PORT": free_port(),
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",  # for a machine with one core, in Open MPI 4
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",  # and in 5
    }
    (alone,) = run("price", deal, "--json").json()["prices"]
    with started(([*private_network(), *shlex.split(line), "--json"], env)) as (mpirun,):
        out, err = mpirun.communicate(timeout=200)
    assert mpirun.returncode == 0, err
    result = json.loads(out)
    assert result["run"]["devices"] == 2
    assert result["prices"][0]["price"] == pytest.approx(alone["price"], abs=1e-3 * alone["stderr"])


def test_a_job_of_slurm_ends_when_it_is_told_to(write):
    words = [
        *JAXPRICE,
        "price",
        write("deal.toml", CATASTROPHE_DEAL),
        "--distributed",
        "--set",
        "simulation.paths=100000000000",
    ]
    step = BATCH | {"SLURM_NTASKS": "2", "SLURM_STEP_NODELIST": "localhost", "JAX_COORDINATOR_PORT": free_port()}
    with started(*((words, step | {"SLURM_PROCID": rank, "SLURM_LOCALID": rank}) for rank in "01")) as processes:
        for process in processes:
            assert any("joined a cluster of 2" in line for line in process.stderr)
        time.sleep(1)
        for process in processes:
            process.send_signal(signal.SIGTERM)
        for process in processes:
            out, err = process.communicate(timeout=60)
            assert (process.returncode, out, err.splitlines()[-1]) == (130, "", "interrupted")


@pytest.mark.parametrize(
    ("setting", "body", "processes", "status", "message"),
    [
        ("JOINING", "pass", 2, 2, "2 processes did not meet at 127.0.0.1"),
        # Like a sum across hosts that never comes back, this takes no notice of the signal.
        ("GRACE", "os.kill(os.getpid(), 15); threading.Event().wait()", 1, 130, "interrupted"),
    ],
)
def test_no_process_waits_for_ever(setting, body, processes, status, message):
    code = f"""
import os, signal, threading
from jaxprice.front.commands import cluster, joining
joining.{setting} = 1
signal.signal(signal.SIGTERM, lambda *_: None)
with joining.joined(cluster.Place(cluster.Address("127.0.0.1", {free_port()}), {processes}, 0, None), None):
    {body}
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert done.returncode == status
    assert message in done.stderr


PLUGINS = {
    "fails to load": "raise OSError('libcuda is missing')",
    "fails to register": "def initialize():\n    raise RuntimeError('libcuda is missing')",
    "fails to start": """
from jax.extend.backend import register_backend_factory
def start():
    raise RuntimeError('libcuda is missing')
def initialize():
    register_backend_factory('broken', start, priority=400, fail_quietly=False)
""",
}


def with_plugin(folder, plugin):
    (folder / "jax_plugins").mkdir()
    (folder / "jax_plugins" / "broken.py").write_text(PLUGINS[plugin])
    return {"PYTHONPATH": os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))}


def test_the_cpu_works_where_the_gpu_is_broken(write, tmp_path):
    env = with_plugin(tmp_path, "fails to load") | {"JAX_PLATFORMS": "cuda", "JAX_PLATFORM_NAME": "gpu"}
    with started(([*JAXPRICE, "price", write("deal.toml", CATASTROPHE_DEAL), "--json", "--device", "cpu"], env)) as (
        process,
    ):
        out, err = process.communicate(timeout=200)
    assert (process.returncode, err) == (0, "")
    assert json.loads(out)["run"]["device"] == "cpu"


@pytest.mark.parametrize(
    ("plugin", "env", "start"),
    [
        ("fails to start", {}, "error: JAX finds no GPU"),
        ("fails to register", {"JAX_PLATFORMS": "cuda", "CUDA_VISIBLE_DEVICES": ""}, "error: JAX finds no GPU"),
        ("fails to register", {"JAX_PLATFORMS": "cpu"}, "warning: computing on the CPU"),
    ],
)
def test_a_broken_backend_gets_one_line_with_the_cause_and_the_cure(write, tmp_path, plugin, env, start):
    words = [*JAXPRICE, "price", write("short.toml", "format = 1")]
    with started((words, with_plugin(tmp_path, plugin) | env)) as (process,):
        _, err = process.communicate(timeout=200)
    first, *rest = err.splitlines()
    assert process.returncode == 2
    assert re.fullmatch(f"{start}.*libcuda is missing.*add --device cpu", first)
    assert [line.partition(";")[0] for line in rest] == (
        ["error: the deal has no [discount]"] if start.startswith("warning") else []
    )


def test_choosing_the_cpu_changes_nothing_in_the_caller(run, write):
    def surroundings():
        return dict(os.environ), jax.config.values["jax_platforms"], signal.getsignal(signal.SIGTERM)

    before = surroundings()
    assert run("price", write("deal.toml", CATASTROPHE_DEAL), "--device", "cpu").status == 0
    assert surroundings() == before
