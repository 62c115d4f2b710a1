"""The one error and the one warning that jaxprice raises about a user's input."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class JaxpriceError(ValueError):
    """Something that the user can mend. The message names the cause and the cure."""


class JaxpriceWarning(UserWarning):
    """The result stands, but the user should know something about it."""


def warn(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, JaxpriceWarning, stacklevel=4)


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Put `subject` in front of any refusal raised inside."""
    try:
        yield
    except JaxpriceError as error:
        raise JaxpriceError(f"{subject}: {error}") from None


def quoted(value: object) -> str:
    """A user's value, short enough for a message and free of control characters."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def listed(values: Iterable[object], most: int = 12) -> str:
    items = [str(value) for value in values]
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


def choices(word: object, known: Iterable[str], likeness: float = 0.6) -> str:
    """The nearest known word as a question, or else all of them."""
    known = list(known)
    near = difflib.get_close_matches(str(word).lower()[:100], known, 1, likeness)
    return f"did you mean {near[0]!r}?" if near else f"choose from {listed(known, 30)}"


def printable(text: str) -> str:
    """Text with control characters spelled out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() or c in "\u00a0\u202f" else c.encode("unicode_escape").decode() for c in text)
