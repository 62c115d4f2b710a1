"""The command line. Heavy imports wait until a command needs them."""

import argparse
import gc
import json
import os
import signal
import sys
import tomllib
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import jaxprice_data
from jaxprice.tools import writing
from jaxprice.tools.errors import JaxpriceError, JaxpriceWarning, choices, printable, quoted
from jaxprice.tools.version import __version__

if TYPE_CHECKING:
    from jaxprice.front.deal import Deal
    from jaxprice.output.result import Result


def _setting(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise JaxpriceError(f"--set {quoted(text)} should be KEY=VALUE, as in --set simulation.paths=4000000")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key.strip(), value.strip()  # a word needs no quotes


@contextmanager
def _opened(arguments: argparse.Namespace) -> Iterator[tuple["Deal", bool]]:
    """The deal, and whether this process is the one that prints and writes."""
    named = (getattr(arguments, key, None) for key in ("out", "report", "csv"))
    targets = [writing.check_target(name) for name in named if name is not None]
    from jaxprice.front.deal import read_deal
    from jaxprice.front.launch import launched

    deal = read_deal(arguments.deal, dict(map(_setting, arguments.set)))
    for target in targets:
        if os.path.realpath(arguments.deal) == str(target) or deal.reads(target) or targets.count(target) > 1:
            raise JaxpriceError(f"{target.name} is an input of the deal, or another output; write to a new name")
    with launched(arguments) as leading:
        yield deal, leading


def _warn(notes: list[str]) -> None:
    for note in notes:
        print(f"warning: {printable(note)}", file=sys.stderr)


def _show(result: "Result", arguments: argparse.Namespace) -> None:
    _warn(result.warnings)
    print(result.to_json() if arguments.json else result)
    if arguments.csv:
        result.to_csv(arguments.csv)
    if arguments.report:
        result.report(arguments.report)


def _price(arguments: argparse.Namespace) -> None:
    with _opened(arguments) as (deal, leading):
        result = deal.price(sensitivities=arguments.sensitivities, device=arguments.device)
        if leading:
            _show(result, arguments)


def _fit(arguments: argparse.Namespace) -> None:
    with _opened(arguments) as (deal, leading):
        result = deal.fit(device=arguments.device)
        if leading:
            _show(result, arguments)


def _simulate(arguments: argparse.Namespace) -> None:
    with _opened(arguments) as (deal, _):
        done = deal.simulate(arguments.out, years=arguments.years, device=arguments.device)
        _warn(done["warnings"])
        said = f"Wrote {done['run']['paths']:,} paths, in {len(done['columns']):,} columns."
        print(json.dumps(done) if arguments.json else said)


def _table(arguments: argparse.Namespace) -> None:
    with _opened(arguments) as (deal, leading):
        frame = deal.table(device=arguments.device)
        if leading:
            _warn(frame.attrs["warnings"])
            writing.write_csv(arguments.out, [{str(k): x for k, x in row.items()} for row in frame.to_dict("records")])
            said = f"Wrote {len(frame):,} rows."
            print(json.dumps({"file": arguments.out, "rows": len(frame)}) if arguments.json else said)


def _inspect(arguments: argparse.Namespace) -> None:
    from jaxprice.front.inspection import inspect_file
    from jaxprice.output.terminal import inspection

    tables = inspect_file(arguments.file, sheet=arguments.sheet)
    print(json.dumps({"tables": tables}) if arguments.json else inspection(tables))


def _examples(arguments: argparse.Namespace) -> None:
    texts = {name: path.read_text("utf-8") for name, path in jaxprice_data.examples().items()}
    if arguments.name is None:
        lines = {name: text.partition("\n")[0].removeprefix("# ") for name, text in texts.items()}
        print(json.dumps(lines) if arguments.json else "\n".join(f"{name:19}{line}" for name, line in lines.items()))
    elif arguments.name in texts:
        text = texts[arguments.name]
        print(json.dumps(tomllib.loads(text)) if arguments.json else text.rstrip())
    else:
        raise JaxpriceError(f"there is no example {quoted(arguments.name)}; {choices(arguments.name, texts)}")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="jaxprice",
        description="Price longevity and mortality risk.",
        epilog="Start with: jaxprice price longevity-swap",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"jaxprice {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(run: Any, text: str, *, deal: bool = True) -> argparse.ArgumentParser:
        sub = commands.add_parser(run.__name__.lstrip("_"), help=text, description=text, allow_abbrev=False)
        sub.set_defaults(run=run)
        sub.add_argument("--json", action="store_true", help="print the result as JSON, and nothing else")
        if deal:
            sub.add_argument("deal", metavar="DEAL", help="a deal file, or the name of a shipped example")
            sub.add_argument(
                "--set", action="append", default=[], metavar="KEY=VALUE", help="override a key of the deal"
            )
            sub.add_argument("--device", choices=["cpu", "gpu"], help="default: a GPU if JAX finds one")
            cluster = sub.add_argument_group("several hosts")
            cluster.add_argument("--distributed", action="store_true", help="join the cluster of Slurm or MPI")
            cluster.add_argument("--coordinator", metavar="HOST:PORT", help="or join one at process 0's address")
            cluster.add_argument("--processes", type=int, metavar="N")
            cluster.add_argument("--process-id", type=int, metavar="I", help="from 0")
        return sub

    price = command(_price, "fit, simulate, calibrate and price a deal")
    price.add_argument("--sensitivities", action="store_true", help="add the derivatives of each price")
    for sub in (price, command(_fit, "fit a deal's mortality model alone")):
        sub.add_argument("--report", metavar="FILE.html", help="also write a self-contained page with charts")
        sub.add_argument("--csv", metavar="FILE", help="also write the main table")
    simulate = command(_simulate, "stream a deal's simulated paths to a Parquet file")
    simulate.add_argument("--out", required=True, metavar="FILE.parquet")
    simulate.add_argument("--years", type=int, help="write every age's death rate for this many years instead")
    table = command(_table, "export the risk-adjusted life table of each contract")
    table.add_argument("--out", required=True, metavar="FILE.csv")
    examples = command(_examples, "list the shipped examples, or print one to start from", deal=False)
    examples.add_argument("name", nargs="?", metavar="NAME")
    inspect = command(_inspect, "say how a data file is read", deal=False)
    inspect.add_argument("file", metavar="FILE", help="a file, a shipped data set, or soa:ID")
    inspect.add_argument("--sheet", help="one sheet of a workbook")
    return parser


def main(words: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # λ must not crash a console that lacks it, and a saved deal must open
            stream.reconfigure(errors="replace", **({} if stream.isatty() else {"encoding": "utf-8"}))
    arguments = _parser().parse_args(words)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", JaxpriceWarning)  # they are printed with the result
            arguments.run(arguments)
        sys.stdout.flush()
    except JaxpriceError as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return 0


def script() -> None:
    """The installed command. Being told to end counts as Ctrl-C, so that no scratch file stays behind."""
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), signal.default_int_handler)
    gc.set_threshold(200_000, 20, 100)  # importing and tracing make many objects and little garbage
    status = main()
    gc.freeze()
    sys.exit(status)
