"""The command line: its arguments, and how it ends. front/commands/ has what each command does."""

import argparse
import gc
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import NamedTuple

from jaxprice.checking.errors import JaxpriceError, JaxpriceWarning, printable
from jaxprice.version import __version__


class _Command(NamedTuple):
    file: str  # in front/commands/, with a function of the command's name
    help: str


COMMANDS = {
    "price": _Command("deals", "fit, simulate, calibrate and price a deal"),
    "fit": _Command("deals", "fit a deal's mortality model alone"),
    "simulate": _Command("deals", "stream a deal's simulated paths to a Parquet file"),
    "table": _Command("deals", "export each contract's life table: risk-adjusted, or a fitted model's central one"),
    "bench": _Command("bench", "check a GPU against the CPU, for both results and speed"),
    "examples": _Command("shipped", "list the shipped examples, or print one to start from"),
    "inspect": _Command("files", "say how a data file is read"),
}


def _add_run_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="override a key of the deal")
    parser.add_argument("--device", choices=["cpu", "gpu"], help="default: a GPU if JAX finds one")


def _add_deal_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("deal", metavar="DEAL", help="a deal file, or the name of a shipped example")
    _add_run_arguments(parser)
    cluster = parser.add_argument_group("several hosts")
    cluster.add_argument("--distributed", action="store_true", help="join the cluster of srun or Open MPI's mpirun")
    cluster.add_argument("--coordinator", metavar="HOST:PORT", help="or join one at process 0's address")
    cluster.add_argument("--processes", type=int, metavar="N")
    cluster.add_argument("--process-id", type=int, metavar="I", help="from 0")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="jaxprice",
        description="Price longevity and mortality risk.",
        epilog="Start with: jaxprice price longevity-swap",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"jaxprice {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    parsers = {}
    for name, command in COMMANDS.items():
        parsers[name] = subparsers.add_parser(name, help=command.help, description=command.help, allow_abbrev=False)
        parsers[name].set_defaults(command=name)
        parsers[name].add_argument("--json", action="store_true", help="print the result as JSON, and nothing else")
        if command.file == "deals":
            _add_deal_arguments(parsers[name])

    parsers["price"].add_argument("--sensitivities", action="store_true", help="add the derivatives of each price")
    parsers["price"].add_argument(
        "--checkpoint", metavar="FILE", help="save progress here, and go on from it if the run was ended early"
    )
    parsers["price"].add_argument(
        "--members", metavar="FILE.csv", help="also write a row for each member of a portfolio"
    )
    for name in ("price", "fit"):
        parsers[name].add_argument("--report", metavar="FILE.html", help="also write a self-contained page with charts")
        parsers[name].add_argument("--csv", metavar="FILE", help="also write the main table")
    parsers["simulate"].add_argument("--out", required=True, metavar="FILE.parquet")
    parsers["simulate"].add_argument(
        "--years", type=int, help="write every age's death rate for this many years instead"
    )
    parsers["simulate"].add_argument(
        "--measure", choices=["real-world", "risk-neutral"], default="real-world", help="default: the real world"
    )
    parsers["table"].add_argument("--out", required=True, metavar="FILE.csv")
    parsers["bench"].add_argument("deal", nargs="?", metavar="DEAL", help="default: three of the shipped examples")
    _add_run_arguments(parsers["bench"])
    parsers["examples"].add_argument("name", nargs="?", metavar="NAME")
    parsers["inspect"].add_argument("file", metavar="FILE", help="a file, a shipped data set, or soa:ID")
    parsers["inspect"].add_argument("--sheet", help="one sheet of a workbook")
    parsers["inspect"].add_argument("--cells", help="the block that holds the table, as A11:P111")
    parsers["inspect"].add_argument("--columns", metavar="ROLE=COLUMN,...", help="by header or letter, as age=A,q=P")
    return parser


def _run(arguments: argparse.Namespace) -> int:
    """A command's file is loaded only now, so that `--help` and `examples` do not wait for JAX."""
    commands = import_module(f"jaxprice.front.commands.{COMMANDS[arguments.command].file}")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", JaxpriceWarning)  # they are printed with the result
        status = getattr(commands, arguments.command)(arguments)  # most commands have none to give
    sys.stdout.flush()
    return status or 0


def main(words: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        # λ must not crash a console that lacks it, and a deal that is printed into a file must open again.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace", encoding=None if stream.isatty() else "utf-8")
    arguments = _parser().parse_args(words)
    try:
        return _run(arguments)
    except JaxpriceError as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


def script() -> None:
    """The installed command. Being told to end counts as Ctrl-C, so that no scratch file stays behind."""
    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)  # Windows has no SIGHUP
        if number is not None and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)
    gc.set_threshold(200_000, 20, 100)  # importing and tracing make many objects and little garbage
    status = main()
    if status and threading.active_count() > 1:  # a normal exit would wait for kernels that are still compiling
        with suppress(OSError):
            sys.stdout.flush()
        os._exit(status)
    gc.freeze()
    sys.exit(status)
