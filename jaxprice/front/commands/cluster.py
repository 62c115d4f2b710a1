"""A process's place in a cluster, from its flags and from what its launcher left in the environment.

JAX's own detection is not used: it misses Open MPI 5, and where it finds no launcher it goes on to ask cloud services.
"""

import errno
import ipaddress
import re
import socket
import zlib
from collections.abc import Mapping
from typing import NamedTuple

from jaxprice.checking.errors import JaxpriceError, quoted

LOOPBACK = "127.0.0.1"

_PORTS = range(61440, 65536)
"""Those from which a job picks its own. Linux hands out none of them by itself."""

_BY_HAND = "--coordinator HOST:PORT, with the host of process 0 and a free port"


class Address(NamedTuple):
    host: str  # without the brackets of IPv6
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class Place(NamedTuple):
    coordinator: Address  # where process 0 waits for the others
    processes: int
    rank: int  # this process's number, from 0
    local_rank: int | None  # its number among those of its host, if a launcher says


class _Launch(NamedTuple):
    """What a launcher tells each process."""

    processes: int
    rank: int
    local_rank: int
    first_host: str | None  # that of process 0, if it can be told
    job: str  # the same in all processes, and another in the next job


def _whole(environment: Mapping[str, str], name: str) -> int:
    text = environment.get(name, "")
    if not re.fullmatch(r"[0-9]{1,9}", text):
        raise JaxpriceError(f"the launcher's {name} is {quoted(text)}, not a number; start under srun or mpirun")
    return int(text)


def _host_of_mpirun(environment: Mapping[str, str], rank: int) -> str | None:
    """Open MPI names no process's host, only that of mpirun, where it puts process 0 unless told otherwise."""
    # Open MPI 4: 1531576320.0;tcp://10.0.0.1,10.1.0.1:34911, or tcp6://[fd00::1,fd01::1]:34911
    if found := re.search(r"tcp://([^,:]+)|tcp6://\[([^,\]]+)", environment.get("OMPI_MCA_orte_hnp_uri", "")):
        return found[1] or found[2]
    # Open MPI 5: prterun-node01-8040@1, with mpirun's host and process id
    if found := re.fullmatch(r"[a-z]+-(.+)-\d+@\d+", environment.get("PMIX_NAMESPACE", "")):
        here = environment.get("PMIX_HOSTNAME", found[1])
        if rank > 0 or here.partition(".")[0] == found[1].partition(".")[0]:
            return found[1]
    return None


def _open_mpi(environment: Mapping[str, str]) -> _Launch | None:
    if "OMPI_COMM_WORLD_SIZE" not in environment:
        return None
    processes, rank = _whole(environment, "OMPI_COMM_WORLD_SIZE"), _whole(environment, "OMPI_COMM_WORLD_RANK")
    on_one_host = environment.get("OMPI_COMM_WORLD_LOCAL_SIZE") == str(processes)
    return _Launch(
        processes=processes,
        rank=rank,
        local_rank=_whole(environment, "OMPI_COMM_WORLD_LOCAL_RANK"),
        first_host=LOOPBACK if on_one_host else _host_of_mpirun(environment, rank),
        job=environment.get("OMPI_MCA_orte_hnp_uri") or environment.get("PMIX_NAMESPACE", ""),
    )


def _slurm(environment: Mapping[str, str]) -> _Launch | None:
    """A batch script has most of these variables too, but only the processes of srun are a step with its hosts."""
    hosts = environment.get("SLURM_STEP_NODELIST")  # as in node[01-04,07],gpu1
    if not hosts:
        return None
    first_host = re.sub(r"\[(\w+)[^\]]*\]", r"\1", hosts).partition(",")[0]
    return _Launch(
        processes=_whole(environment, "SLURM_NTASKS"),
        rank=_whole(environment, "SLURM_PROCID"),
        local_rank=_whole(environment, "SLURM_LOCALID"),
        first_host=LOOPBACK if first_host == hosts else first_host,
        job=f"{environment.get('SLURM_JOB_ID')}.{environment.get('SLURM_STEP_ID')}",
    )


def _port(text: str, given_as: str) -> int:
    if not (re.fullmatch(r"[0-9]{1,5}", text) and 1 <= int(text) <= 65535):
        raise JaxpriceError(f"{given_as} has the port {quoted(text)}; give a number from 1 to 65535, such as 8476")
    return int(text)


def _address(text: str, given_as: str) -> Address:
    found = re.fullmatch(r"(?:\[([\w:.%]+)\]|([\w.-]+)):([^:]*)", text)
    if not found:
        raise JaxpriceError(f"{given_as} {quoted(text)} should be HOST:PORT, as in host0:8476 or [fd00::1]:8476")
    return Address(found[1] or found[2], _port(found[3], given_as))


def _coordinator(flag: str | None, launch: _Launch | None, environment: Mapping[str, str]) -> Address:
    if flag is not None:
        return _address(flag, "--coordinator")
    if text := environment.get("JAX_COORDINATOR_ADDRESS"):
        return _address(text, "JAX_COORDINATOR_ADDRESS")
    if launch is None:
        raise JaxpriceError(f"the processes need a place to meet; add {_BY_HAND}")
    if launch.first_host is None:
        raise JaxpriceError(f"mpirun does not tell the others where process 0 runs; add {_BY_HAND}")
    if text := environment.get("JAX_COORDINATOR_PORT"):
        return Address(launch.first_host, _port(text, "JAX_COORDINATOR_PORT"))
    return Address(launch.first_host, _PORTS[zlib.crc32(launch.job.encode()) % len(_PORTS)])


def place_in_cluster(
    *, coordinator: str | None, processes: int | None, rank: int | None, environment: Mapping[str, str]
) -> Place:
    """The flags come first, and the launcher gives the rest. mpirun inside a job of Slurm counts as mpirun."""
    launch = _open_mpi(environment) or _slurm(environment)
    if launch and processes is None and rank is None:
        processes, rank = launch.processes, launch.rank
    if processes is None and rank is None:
        if coordinator is not None:
            _address(coordinator, "--coordinator")
        raise JaxpriceError(
            "cannot join a cluster, as no launcher started this process; start it under srun or Open MPI's mpirun, or "
            "give --coordinator HOST:PORT, --processes and --process-id"
        )
    if processes is None or rank is None or not 0 <= rank < processes < 2**31:
        raise JaxpriceError("give --processes N with a --process-id from 0 to N − 1")
    return Place(
        coordinator=_coordinator(coordinator, launch, environment),
        processes=processes,
        rank=rank,
        local_rank=launch.local_rank if launch else None,
    )


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def listening_address(coordinator: Address, environment: Mapping[str, str]) -> Address:
    """Where process 0 listens: on every interface, unless the cluster is on one host or the user says otherwise."""
    if text := environment.get("JAX_COORDINATOR_BIND_ADDRESS"):
        return _address(text, "JAX_COORDINATOR_BIND_ADDRESS")
    if coordinator.host == "localhost":
        return Address(LOOPBACK, coordinator.port)
    if _is_loopback(coordinator.host):
        return coordinator
    return Address("::" if socket.has_dualstack_ipv6() else "0.0.0.0", coordinator.port)


def check_free(address: Address) -> None:
    """JAX crashes on a port that is taken, or worse, shares it with the coordinator of another job."""
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        socket.create_server(address, family=family, dualstack_ipv6=address.host == "::").close()
    except OSError as error:
        cause = "it is already in use" if error.errno == errno.EADDRINUSE else str(error.strerror).partition(" (")[0]
        raise JaxpriceError(
            f"the coordinator cannot listen on port {address.port}: {cause}; give every process {_BY_HAND}"
        ) from None
