"""From a name to bytes to text."""

import codecs
import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import jaxprice_data
from jaxprice.checking.errors import JaxpriceError

from .cells import Sheet

MAX_BYTES = 256 * 2**20

_folder: ContextVar[Path] = ContextVar("folder", default=Path())
_loaded: ContextVar["dict[str, File] | None"] = ContextVar("loaded", default=None)


@contextmanager
def remembered(earlier: dict[str, "File"] | None = None) -> Iterator[dict[str, "File"]]:
    """Load each file once inside this block, however often it is read. A pipe could not be loaded again.

    It gives the files that were loaded, which a later block can take as its `earlier` ones.
    """
    loaded = next((known for known in (earlier, _loaded.get()) if known is not None), {})
    token = _loaded.set(loaded)
    try:
        yield loaded
    finally:
        _loaded.reset(token)


@contextmanager
def relative_to(folder: Path) -> Iterator[None]:
    """Start relative paths at `folder`."""
    token = _folder.set(folder)
    try:
        yield
    finally:
        _folder.reset(token)


class Decoded(NamedTuple):
    text: str
    encoding: str


@dataclass(frozen=True)
class File:
    name: str
    content: bytes
    sheets: dict[str, Sheet] = field(default_factory=dict, compare=False)  # those that have been read, by tab

    @property
    def checksums(self) -> dict[str, str]:
        return {self.name: hashlib.sha256(self.content).hexdigest()}

    def text(self) -> Decoded:
        """The text with plain line ends, and the encoding that it was in."""
        text, encoding = self._decoded()
        if "\0" in text:
            raise JaxpriceError(f"{self.name} is not a text file or an xlsx workbook; save it as one of those")
        # Excel starts UTF-8 with a byte order mark, and DOS programs end a file with Ctrl-Z.
        text = text.lstrip("\ufeff").rstrip("\x1a")
        return Decoded(text.replace("\r\n", "\n").replace("\r", "\n"), encoding)

    def _decoded(self) -> Decoded:
        wide = _wide_encoding(self.content)
        encoding = wide or "utf-8"
        try:
            return Decoded(self.content.decode(encoding), encoding)
        except UnicodeError:
            if wide:
                raise JaxpriceError(f"{self.name} is damaged {encoding} text; save it again as UTF-8") from None
        # Digits and separators are the same in every Windows code page: only labels could differ.
        return Decoded(self.content.decode("cp1252", errors="replace"), "windows-1252")


def _wide_encoding(content: bytes) -> str | None:
    """UTF-32, or the UTF-16 in which Excel saves "Unicode text" and Windows PowerShell writes its output."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Without a byte order mark, UTF-16 shows by the zero byte beside each digit or Latin letter.
    if _mostly_zero(content[1:400:2]):
        return "utf-16-le"
    if _mostly_zero(content[0:400:2]):
        return "utf-16-be"
    return None


def _mostly_zero(content: bytes) -> bool:
    return content.count(0) > 0.7 * len(content)


def load(source: str | os.PathLike[str], *, limit: int = MAX_BYTES) -> File:
    """Read a shipped data set by name, or a file."""
    name = os.fspath(source)
    loaded = _loaded.get()
    if loaded is not None and repr(source) in loaded:
        return loaded[repr(source)]
    try:
        path = _path_of(source)
        content = _read_at_most(path, limit)
    except FileNotFoundError:
        hint = "" if "." in name else f", or name a shipped data set: {', '.join(jaxprice_data.datasets())}"
        raise JaxpriceError(f"there is no file {str(path)!r}; check the path{hint}") from None
    except OSError as error:
        raise JaxpriceError(f"cannot read {name!r}: {error.strerror}") from None
    except ValueError as error:
        raise JaxpriceError(f"cannot read {name!r}: {error}") from None
    if content is None:
        raise JaxpriceError(f"{name} is larger than the limit of {limit // 2**20} MB; keep only the part that you need")
    if not content.strip():
        raise JaxpriceError(f"{name} is empty")
    file = File(name, content)
    if loaded is not None:
        loaded[repr(source)] = file
    return file


def is_shipped(source: object) -> bool:
    """Whether this is the name of a data set that comes with jaxprice. A `Path` never is."""
    return isinstance(source, str) and source in jaxprice_data.datasets()


def _path_of(source: str | os.PathLike[str]) -> Path:
    name = os.fspath(source)
    if is_shipped(source):
        return jaxprice_data.datasets()[name]
    path = _folder.get() / os.path.expanduser(name)
    if not path.exists() and "\\" in name:  # a deal that was written on Windows
        return _folder.get() / name.replace("\\", "/")
    return path


def _read_at_most(path: Path, limit: int) -> bytes | None:
    """None if the file is larger. A pipe states no size, so what is read is counted too."""
    with path.open("rb") as stream:
        if os.fstat(stream.fileno()).st_size > limit:
            return None
        content = stream.read(limit + 1)
    return None if len(content) > limit else content
