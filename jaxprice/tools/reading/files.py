"""From a name to bytes to text."""

import codecs
import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

import jaxprice_data
from jaxprice.tools.errors import JaxpriceError

MAX_BYTES = 256 * 2**20

_folder: ContextVar[Path] = ContextVar("folder", default=Path())


@contextmanager
def relative_to(folder: Path) -> Iterator[None]:
    """Start relative paths at `folder`."""
    token = _folder.set(folder)
    try:
        yield
    finally:
        _folder.reset(token)


@dataclass(frozen=True)
class File:
    name: str
    content: bytes

    @property
    def checksums(self) -> dict[str, str]:
        return {self.name: hashlib.sha256(self.content).hexdigest()}

    def text(self) -> tuple[str, str]:
        """The text with plain line ends, and the encoding that it was in."""
        data = self.content
        encoding = _marked_encoding(data)
        try:
            text = data.decode(encoding or "utf-8")
        except UnicodeError:
            if encoding:
                raise JaxpriceError(f"{self.name} is damaged {encoding} text; save it again as UTF-8") from None
            # Digits and separators are the same in every Windows code page: only labels could differ.
            encoding, text = "windows-1252", data.decode("cp1252", errors="replace")
        if "\0" in text:
            raise JaxpriceError(f"{self.name} is not a text file or an xlsx workbook; save it as one of those")
        return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n"), encoding or "utf-8"


def _marked_encoding(data: bytes) -> str | None:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        high = data[start:400:2]
        if high.count(0) > 0.7 * len(high) > 0:
            return encoding
    return None


def load(source: str | os.PathLike[str], *, limit: int = MAX_BYTES) -> File:
    """Read a shipped data set by name, or a file."""
    name = os.fspath(source)
    shipped = jaxprice_data.datasets()
    try:
        path = shipped.get(name) if isinstance(source, str) else None
        path = path or _folder.get() / os.path.expanduser(name)
        if not path.exists() and "\\" in name:
            path = _folder.get() / name.replace("\\", "/")
        with path.open("rb") as stream:
            too_big = os.fstat(stream.fileno()).st_size > limit
            content = b"" if too_big else stream.read(limit + 1)
    except FileNotFoundError:
        hint = "" if "." in name else f", or name a shipped data set: {', '.join(shipped)}"
        raise JaxpriceError(f"there is no file {str(path)!r}; check the path{hint}") from None
    except (OSError, ValueError) as error:
        raise JaxpriceError(f"cannot read {name!r}: {getattr(error, 'strerror', error)}") from None
    if too_big or len(content) > limit:
        raise JaxpriceError(f"{name} is larger than the limit of {limit // 2**20} MB; keep only the part that you need")
    if not content.strip():
        raise JaxpriceError(f"{name} is empty")
    return File(name, content)
