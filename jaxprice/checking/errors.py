"""The one error and the one warning that jaxprice raises about a user's input, and the wording that they share."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, get_args

_NO_BREAK_SPACES = "\u00a0\u202f"


class JaxpriceError(ValueError):
    """The error for any input that the user can mend. It is a `ValueError` whose message names the cause and the cure.

    >>> import jaxprice as jp
    >>> try:
    ...     jp.Simulation(path=1000)
    ... except jp.JaxpriceError as error:
    ...     print(error)
    unknown key 'path'; did you mean 'paths'?
    """


class JaxpriceWarning(UserWarning):
    """The warning for a result that stands, but that the user should know something about.

    Its text ends with a tag in brackets, by which `quiet` silences it. `Result.warnings` has the same texts.

    >>> import jaxprice as jp
    >>> import warnings
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", jp.JaxpriceWarning)
    ...     result = jp.price(jp.Annuity(age=65, sex="female"), mortality=jp.LifeTable("soa:887"), discount=0.03)
    >>> print(caught[-1].message)
    female lives are valued on soa:887 (Annuity 2000 - Male), which is named for male ones; check `table` [sex]
    """


Tag = Literal[
    # Files
    "encoding",
    "guessed-contents",
    "hidden-rows",
    "missing-years",
    "population",
    "skipped-rows",
    "unused-column",
    "young-partner",
    # Tables and laws
    "improvement-sign",
    "law",
    "open-age",
    "open-table",
    "scale",
    "select",
    "sex",
    "spike",
    "table-kind",
    # Fits
    "bound",
    "closure",
    "cohort-trend",
    "implausible",
    "shock-year",
    "small-population",
    "constraints",
    "explosive",
    "no-weight",
    "refits",
    # Discounting
    "discount",
    "short-curve",
    # Prices
    "capital",
    "far-measure",
    "one-lambda",
    "heavy-paths",
    "hedge-noise",
    "jump",
    "negative-premium",
    "no-trend",
    "normal-counts",
    "not-priced",
    "scenarios",
    "tolerance",
]
"""Each kind of warning, by the word that silences it. docs/warnings.md explains them."""

_quiet: ContextVar[tuple[str, ...]] = ContextVar("quiet", default=())


def tagged(tag: Tag, text: str) -> str:
    """The note of a warning. It should say what was seen, how much is at stake, and which key mends it."""
    return f"{text} [{tag}]"


def tag_of(note: str) -> str:
    return note.rpartition("[")[2].removesuffix("]")


@contextmanager
def quieted(tags: object) -> Iterator[None]:
    """Silence the warnings with these tags, which are a user's `quiet`, inside this block."""
    if not isinstance(tags, list | tuple | set):
        raise JaxpriceError(f'quiet = {quoted(tags)}: should be a list of tags, such as ["no-trend"]')
    for tag in tags:
        if tag not in get_args(Tag):
            raise JaxpriceError(f"quiet has the unknown tag {quoted(tag)}; {choices(tag, sorted(get_args(Tag)))}")
    token = _quiet.set((*_quiet.get(), *tags))
    try:
        yield
    finally:
        _quiet.reset(token)


def unless_quieted(notes: Iterable[str]) -> list[str]:
    """The notes that are not silenced, each once."""
    return [note for note in dict.fromkeys(notes) if tag_of(note) not in _quiet.get()]


def warn(notes: Iterable[str]) -> None:
    """Raise each note that is not silenced as a warning."""
    for note in unless_quieted(notes):
        # The level passes over this function, the public one that calls it and its wrapper, to name the user's line.
        warnings.warn(note, JaxpriceWarning, stacklevel=4)


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Put `subject` in front of any refusal raised inside."""
    try:
        yield
    except JaxpriceError as error:
        raise JaxpriceError(f"{subject}: {error}") from None


def shortened(text: str, most: int) -> str:
    """At most this many characters, which end in three dots if some were cut."""
    return text if len(text) <= most else text[: most - 3] + "..."


def quoted(value: object) -> str:
    """A user's value, short enough for a message and free of control characters."""
    return shortened(repr(value), 60)


def listed(values: Iterable[object], most: int = 12) -> str:
    """The first few values with commas between them, and a count of the rest."""
    words = [str(value) for value in values]
    shown = ", ".join(words[:most])
    if len(words) > most:
        return f"{shown} and {len(words) - most} more"
    return shown


def choices(word: object, known: Iterable[str], likeness: float = 0.6) -> str:
    """The nearest known word as a question, or else all of them."""
    known = list(known)
    nearest = difflib.get_close_matches(str(word).lower()[:100], known, n=1, cutoff=likeness)
    if nearest:
        return f"did you mean {nearest[0]!r}?"
    return f"choose from {listed(known, 30)}"


def printable(text: str) -> str:
    """Text with control characters spelled out, so that it cannot steer a terminal."""
    return "".join(map(_spelled_out, text))


def _spelled_out(character: str) -> str:
    if character.isprintable() or character in _NO_BREAK_SPACES:
        return character
    return character.encode("unicode_escape").decode()
