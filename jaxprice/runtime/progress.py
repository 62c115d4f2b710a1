"""A progress bar on standard error, which appears only on a terminal and only once work proves long."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")

PATIENCE = 1.5
"""Seconds after which work that is not yet half done gets a bar."""


def tracked(items: Iterable[Item], total: int, label: str) -> Iterator[Item]:
    """Yield the items, of which there are `total`, and show a bar with this `label` if they are slow to come."""
    began = time.monotonic()
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    remaining = iter(items)
    for done, item in enumerate(remaining, 1):
        yield item
        if on_terminal and time.monotonic() - began > PATIENCE and done < total / 2:
            yield from _with_bar(remaining, done=done, total=total, label=label)
            return


def _with_bar(remaining: Iterator[Item], *, done: int, total: int, label: str) -> Iterator[Item]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total, completed=done)
        for item in remaining:
            bar.advance(task)
            yield item
