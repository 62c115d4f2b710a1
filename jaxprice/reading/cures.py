"""A cure is tried before it is offered.

Where a reader meets something that keys may settle, it raises `Unreadable` with the keys that it can think of.
`read_or_offer_cures` reads the file again under each, adding more where the next obstacle asks for them. The user gets
one message, with only those under which the whole file then reads.
"""

import json
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeAlias, TypeVar

from jaxprice.checking.errors import JaxpriceError
from jaxprice.checking.spec import Spec

from . import files

Keys: TypeAlias = dict[str, Any]
"""As a deal file has them."""

Told = TypeVar("Told", bound=Spec)
Found = TypeVar("Found")

_MOST_OFFERED = 6
_MOST_KEYS = 5
_MOST_TRIALS = 200
_BYTES_FOR_TRIALS = 20 * 2**20  # a large file gets fewer trials, so that its refusal still comes soon
_FEWEST_TRIALS = 4


class Unreadable(JaxpriceError):
    """A refusal that keys may cure. `cures` are still to be tried, and `otherwise` is what to change in the file."""

    def __init__(self, cause: str, cures: Iterable[Keys] = (), otherwise: str = "") -> None:
        super().__init__(f"{cause}; {otherwise}" if otherwise else cause)
        self.cause, self.cures, self.otherwise = cause, list(cures), otherwise


class Curable(JaxpriceError):
    """A refusal whose message offers keys that have been tried, and work."""


def each(key: str, values: Iterable[object]) -> list[Keys]:
    """A cure for each value of one key."""
    return [{key: value} for value in values]


def read_or_offer_cures(
    read: Callable[[Told], Found], keys: Told, *, is_plausible: Callable[[Found], bool] = lambda _: True
) -> Found:
    """`read(keys)`, or a refusal that offers the further keys under which that gives something plausible."""
    with files.remembered() as loaded:
        try:
            return read(keys)
        except Unreadable as error:
            refusal = error
        size = sum(len(file.content) for file in loaded.values())
        trials = min(_MOST_TRIALS, max(_FEWEST_TRIALS, _BYTES_FOR_TRIALS // max(size, 1)))
        cures, obstacle = _tried(refusal.cures, read, keys, is_plausible, trials)
    if cures:
        offer = "it reads with " + ", or with ".join(map(_as_typed, cures))
        raise Curable(f"{refusal.cause}; {offer}" + (f"; or {refusal.otherwise}" if refusal.otherwise else ""))
    raise JaxpriceError(f"{refusal}. No key cures that alone: {obstacle}" if obstacle else str(refusal))


def _tried(
    cures: list[Keys], read: Callable[[Told], Found], keys: Told, is_plausible: Callable[[Found], bool], trials: int
) -> tuple[list[Keys], str]:
    """The cures that work, the shortest first; and in words, the first fault that a cure only brought to light."""
    waiting = deque(_added({}, cures, keys))
    working: list[Keys] = []
    seen: list[Keys] = []
    obstacle = ""
    while waiting and len(seen) < trials and len(working) < _MOST_OFFERED:
        cure = waiting.popleft()
        if cure in seen:
            continue
        seen.append(cure)
        try:
            if is_plausible(read(keys.model_copy(update=cure))):
                working.append(cure)
        except JaxpriceError as error:
            further = error.cures if isinstance(error, Unreadable) else []
            if not further:
                obstacle = obstacle or f"under {_as_typed(cure)}, {error}"
            elif len(cure) < _MOST_KEYS:
                waiting.extend(_added(cure, further, keys))
    return working, obstacle


def _added(cure: Keys, further: list[Keys], keys: Spec) -> Iterator[Keys]:
    """The `cure` with each of the `further` ones that this reader has keys for, and that undoes none of it.

    A table such as `columns` keeps the entries that it has, so that the offer can be pasted over the user's own.
    """
    for more in further:
        if not more.keys() <= type(keys).model_fields.keys():
            continue
        longer = dict(cure)
        for key, value in more.items():
            before = cure.get(key, getattr(keys, key))
            longer[key] = value
            if isinstance(before, Mapping) and isinstance(value, Mapping):
                # A column has one role.
                others = {role: name for role, name in before.items() if key != "columns" or name not in value.values()}
                longer[key] = others | dict(value)
        if all(isinstance(value, Mapping) or longer[key] == value for key, value in cure.items()):
            yield longer


def _as_typed(cure: Keys) -> str:
    return " and ".join(f"`{key} = {_in_toml(value)}`" for key, value in cure.items())


def _in_toml(value: object) -> str:
    if isinstance(value, Mapping):
        entries = [
            f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', key) else _in_toml(key)} = {_in_toml(entry)}"
            for key, entry in value.items()
        ]
        return f"{{ {', '.join(entries)} }}"
    return json.dumps(value, ensure_ascii=False)
