"""Which column a user means by a header or by the sheet's letter, and which rows by `where`."""

from collections.abc import Mapping

from jaxprice.checking.errors import JaxpriceError, listed, quoted

from . import names
from .addresses import HOW_TO_POINT, place_named
from .frames import Frame
from .numbers import Cell


def column_named(frame: Frame, name: str, key: str = "column") -> int:
    """The exact header comes first, since lx and Lx differ only in case, and a header may itself be "M".

    Then comes a letter in capitals, a header in any case and spacing, the whole of a stacked header, and any letter.
    """
    everything = range(len(frame.header))
    lettered = _lettered(frame, name)
    loosely = names.plain(name)
    matches = (
        [column for column in everything if frame.header[column] == name]
        or [column for column in everything if frame.header[column] == frame.aliases.get(name)]
        or (lettered if name.isupper() else [])
        or [column for column in everything if names.plain(frame.header[column]) == loosely]
        or [column for column in everything if names.plain(frame.heading(column)) == loosely]
        or lettered
    )
    if len(matches) == 1:
        return matches[0]
    if matches:
        letters = listed(frame.described(column) for column in matches)
        raise JaxpriceError(
            f"{frame.name} has several columns named {quoted(name)}; set `{key}` to the letter of one: {letters}"
        )
    known = listed(quoted(other) for other in frame.header if other)
    raise JaxpriceError(
        f"{frame.name} has no column named {quoted(name)}; set `{key}` to one of {known}, or to a letter from "
        f"{frame.letter(0)} to {frame.letter(everything[-1])}; or {HOW_TO_POINT}"
    )


def _lettered(frame: Frame, name: str) -> list[int]:
    place = place_named(name)
    return [column for column, its_place in enumerate(frame.places) if its_place == place]


def columns_chosen(frame: Frame, wanted: Mapping[str, str]) -> dict[str, int]:
    """The column for each role in `columns`."""
    chosen: dict[str, int] = {}
    for role, name in wanted.items():
        column = column_named(frame, name, f"columns.{role}")
        for other_role, other in chosen.items():
            if other == column:
                raise JaxpriceError(
                    f"{frame.name}: `columns` gives column {frame.called(column)} to both {quoted(other_role)} and "
                    f"{quoted(role)}; give each its own"
                )
        chosen[role] = column
    _check_letters_are_not_headers(frame, wanted, chosen)
    return chosen


def _check_letters_are_not_headers(frame: Frame, wanted: Mapping[str, str], chosen: dict[str, int]) -> None:
    """Beside age = "A", which is a letter, deaths = "D" may be a letter too, though another column is headed D."""
    headers = [role for role, name in wanted.items() if name in frame.header]
    if not any(_lettered(frame, name) == [chosen[role]] for role, name in wanted.items() if role not in headers):
        return
    for role in headers:
        name = wanted[role]
        if name.isupper() and _lettered(frame, name) not in ([], [chosen[role]]):
            letter = frame.letter(chosen[role])
            raise JaxpriceError(
                f"{frame.name}: in `columns`, {quoted(name)} is both a letter and the header of column {letter}; "
                f'write "column {name}" or "column {letter}"'
            )


def filtered(frame: Frame, where: Mapping[str, Cell | list[Cell]] | None) -> Frame:
    """The rows that have the wanted value in each named column, or one of a list, whatever its case and spacing."""
    for name, wanted in (where or {}).items():
        column = column_named(frame, name, "where")
        frame.check_no_errors(column)
        texts = [" ".join(text.casefold().split()) for text in frame.text(column)]
        values = wanted if isinstance(wanted, list) else [wanted]
        by_words = {" ".join(names.text_of(value).casefold().split()): value for value in values}
        for words in by_words.keys() - set(texts):
            known = listed(map(quoted, dict.fromkeys(frame.text(column))))
            raise JaxpriceError(f"{frame.name} has no row where {name} is {quoted(by_words[words])}; it has {known}")
        frame = frame.keep([text in by_words for text in texts])
    return frame
