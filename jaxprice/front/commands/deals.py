"""The commands that take a deal: price, fit, simulate and table."""

import json
import os
import sys
import tomllib
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from jaxprice.checking.errors import JaxpriceError, printable, quoted
from jaxprice.front.deal import Deal, read_deal
from jaxprice.output.result import Result
from jaxprice.runtime.checkpoint import checkpointed
from jaxprice.runtime.internals.disk_cache import keep_compiled
from jaxprice.runtime.writing import check_target, write_csv

from .backend import platform_for, start_backends
from .cluster import place_in_cluster
from .joining import joined


class _Opened(NamedTuple):
    deal: Deal
    is_leading: bool  # whether this process is the one that prints and writes


def setting(text: str) -> tuple[str, object]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise JaxpriceError(f"--set {quoted(text)} should be KEY=VALUE, as in --set simulation.paths=4000000")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key.strip(), value.strip()  # a word needs no quotes


@contextmanager
def _launched(arguments: Namespace) -> Iterator[bool]:
    """Set up the backend, the disk cache and any cluster. Yields whether this process prints and writes.

    These are global settings of JAX, so the Python API leaves them to its user.
    """
    by_hand = {"coordinator": arguments.coordinator, "processes": arguments.processes, "rank": arguments.process_id}
    with platform_for(arguments.device):
        keep_compiled()
        if arguments.distributed or any(flag is not None for flag in by_hand.values()):
            place = place_in_cluster(**by_hand, environment=os.environ)
            with joined(place, arguments.device):
                yield place.rank == 0
        else:
            start_backends(arguments.device)
            yield True


@contextmanager
def _opened(arguments: Namespace, outputs: list[str | None], checkpoint: str | None = None) -> Iterator[_Opened]:
    targets = [check_target(name) for name in outputs if name is not None]
    if checkpoint is not None:  # only the leading process needs its folder, so whether it can be written is seen later
        targets.append(Path(os.path.realpath(os.path.expanduser(checkpoint))))
    deal = read_deal(arguments.deal, dict(map(setting, arguments.set)))
    for target in targets:
        if os.path.realpath(arguments.deal) == str(target) or deal.reads(target) or targets.count(target) > 1:
            raise JaxpriceError(f"{target.name} is an input of the deal, or another output; write to a new name")
    with _launched(arguments) as is_leading:
        yield _Opened(deal, is_leading)


def _warn(notes: list[str]) -> None:
    for note in notes:
        print(f"warning: {printable(note)}", file=sys.stderr)


def _show(result: Result, arguments: Namespace) -> None:
    _warn(result.warnings)
    print(result.to_json() if arguments.json else result)
    if arguments.csv:
        result.to_csv(arguments.csv)
    if arguments.report:
        result.report(arguments.report)


def price(arguments: Namespace) -> None:
    outputs = [arguments.report, arguments.csv, arguments.members]
    with _opened(arguments, outputs, arguments.checkpoint) as (deal, is_leading), checkpointed(arguments.checkpoint):
        if arguments.members and not deal.has_portfolio:
            raise JaxpriceError('--members needs a contract of kind = "portfolio"; add one, or leave the flag out')
        result = deal.price(sensitivities=arguments.sensitivities, device=arguments.device)
        if is_leading:
            _show(result, arguments)
            if arguments.members:
                result.members_to_csv(arguments.members)
            sys.stdout.flush()  # before the checkpoint goes


def fit(arguments: Namespace) -> None:
    with _opened(arguments, [arguments.report, arguments.csv]) as (deal, is_leading):
        result = deal.fit(device=arguments.device)
        if is_leading:
            _show(result, arguments)


def simulate(arguments: Namespace) -> None:
    with _opened(arguments, [arguments.out]) as (deal, _):
        written = deal.simulate(
            arguments.out, years=arguments.years, measure=arguments.measure, device=arguments.device
        )
        _warn(written["warnings"])
        if arguments.json:
            print(json.dumps(written))
        else:
            print(f"Wrote {written['run']['paths']:,} paths, in {len(written['columns']):,} columns.")
            if not str(arguments.out).lower().endswith(".parquet"):
                print("The file is Parquet, whatever its name says.")


def table(arguments: Namespace) -> None:
    with _opened(arguments, [arguments.out]) as (deal, is_leading):
        frame = deal.table(device=arguments.device)
        if not is_leading:
            return
        _warn(frame.attrs["warnings"])
        write_csv(arguments.out, [{str(name): cell for name, cell in row.items()} for row in frame.to_dict("records")])
        if arguments.json:
            print(json.dumps({"file": arguments.out, "rows": len(frame)}))
        else:
            print(f"Wrote {len(frame):,} rows.")
