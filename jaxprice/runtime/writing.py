"""Output files, written whole or not at all."""

import csv
import os
import re
import secrets
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from jaxprice.checking.errors import JaxpriceError

# Where the list separator is a semicolon or a tab, those start a new cell too.
_BEFORE_A_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@＝＋－＠])")


def check_target(path: str | os.PathLike[str]) -> Path:
    """Refuse, before any long work, a file that could not be written."""
    target = Path(os.path.realpath(os.path.expanduser(path)))
    is_folder_or_device = os.path.exists(target) and not os.path.isfile(target)
    if is_folder_or_device or not os.access(target.parent, os.W_OK):
        raise JaxpriceError(
            f"cannot write {os.fspath(path)!r}; name a plain file in a folder that exists and is writable"
        )
    return target


@contextmanager
def whole(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A scratch file beside `path`, which takes its name only once all is written."""
    target = check_target(path)
    scratch = target.with_name(f".jaxprice-{secrets.token_hex(6)}.part")
    try:
        yield scratch
        with scratch.open("r+b") as stream:
            os.fsync(stream.fileno())
        scratch.replace(target)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise JaxpriceError(f"cannot write {os.fspath(path)!r}: {cause}; free some space, or name another") from None
    finally:
        if os.path.exists(scratch):
            scratch.unlink()


def _inert(cell: object) -> object:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    if isinstance(cell, str):
        return _BEFORE_A_FORMULA.sub(r"\1'", cell)
    return cell


def write_csv(path: str | os.PathLike[str], rows: Sequence[Mapping[str, object]]) -> None:
    """A column for each key of any row."""
    names = dict.fromkeys(key for row in rows for key in row)
    write_columns(path, {name: [row.get(name) for row in rows] for name in names})


def write_columns(path: str | os.PathLike[str], columns: Mapping[str, Sequence[object]]) -> None:
    """The file starts with the mark by which spreadsheets know UTF-8."""
    with whole(path) as scratch, scratch.open("w", newline="", encoding="utf-8-sig") as stream:
        writer = csv.writer(stream)
        writer.writerow(map(_inert, columns))
        writer.writerows(zip(*(map(_inert, cells) for cells in columns.values()), strict=True))
