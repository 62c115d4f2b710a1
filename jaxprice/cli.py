"""The command line. Heavy imports wait until a command needs them."""

import argparse
import json
import os
import sys
import tomllib
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import jaxprice_data

from . import __version__, writing
from .errors import JaxpriceError, JaxpriceWarning, choices, printable, quoted

if TYPE_CHECKING:
    from .deal import Deal
    from .result import Result


def _setting(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise JaxpriceError(f"--set {quoted(text)} should be KEY=VALUE, as in --set simulation.paths=4000000")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key.strip(), value.strip()  # a word needs no quotes


def _deal(arguments: argparse.Namespace) -> "Deal":
    from .deal import read_deal

    return read_deal(arguments.deal, dict(map(_setting, arguments.set)))


def _show(result: "Result", arguments: argparse.Namespace) -> None:
    for note in result.warnings:
        print(f"warning: {printable(note)}", file=sys.stderr)
    print(result.to_json() if arguments.json else result)


def _price(arguments: argparse.Namespace) -> None:
    _show(_deal(arguments).price(sensitivities=arguments.sensitivities, device=arguments.device), arguments)


def _fit(arguments: argparse.Namespace) -> None:
    _show(_deal(arguments).fit(device=arguments.device), arguments)


def _table(arguments: argparse.Namespace) -> None:
    writing.check_target(arguments.out)
    rows: Any = _deal(arguments).table(device=arguments.device).to_dict("records")
    writing.write_csv(arguments.out, rows)
    print(json.dumps({"file": arguments.out, "rows": len(rows)}) if arguments.json else f"Wrote {len(rows):,} rows.")


def _inspect(arguments: argparse.Namespace) -> None:
    from .reading.inspection import inspect_file
    from .terminal import inspection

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
        return sub

    price = command(_price, "fit, simulate, calibrate and price a deal")
    price.add_argument("--sensitivities", action="store_true", help="add the derivatives of each price")
    command(_fit, "fit a deal's mortality model alone")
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
