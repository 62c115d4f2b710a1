"""A progress bar on standard error, which appears only on a terminal and only once work proves long."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")

PATIENCE = 1.5


def tracked(items: Iterable[T], total: int, label: str) -> Iterator[T]:
    began, bar = time.monotonic(), None
    shown = sys.stderr is not None and sys.stderr.isatty()
    try:
        for done, item in enumerate(items, 1):
            if shown and bar is None and time.monotonic() - began > PATIENCE and done < total / 2:
                from rich.console import Console
                from rich.progress import Progress

                bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
                task = bar.add_task(label, total=total)
                bar.start()
            if bar is not None:
                bar.update(task, completed=done)
            yield item
    finally:
        if bar is not None:
            bar.stop()
