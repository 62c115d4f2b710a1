"""What the user says of a table: its columns by header or letter, its rows by `where`, and its words by `values`."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from jaxprice.checking.errors import JaxpriceError, listed, quoted

from . import names
from .addresses import place_named
from .cells import to_cell
from .cures import Keys, Unreadable
from .frames import Frame
from .numbers import Cell
from .pointing import for_column, for_role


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
        raise Unreadable(
            f"{frame.name} has several columns named {quoted(name)}: {letters}",
            _pointing(frame, key, matches),
            "name one by its letter",
        )
    known = listed(quoted(other) for other in frame.header if other)
    raise Unreadable(
        f"{frame.name} has no column named {quoted(name)}, which `{key}` asks for; its columns are {known}, or "
        f"the letters {frame.letter(0)} to {frame.letter(everything[-1])}",
        _pointing(frame, key, everything),
    )


def _pointing(frame: Frame, key: str, columns: Iterable[int]) -> list[Keys]:
    """The cures that give `key`, which is "column" or one such as "columns.age", each of these columns."""
    if key.startswith("columns."):
        return for_role(frame, key.removeprefix("columns."), columns)
    return for_column(frame, columns) if key == "column" else []


def has_column(frame: Frame, name: str) -> bool:
    """Whether a column has this header, in any case and spacing."""
    return names.plain(name) in map(names.plain, frame.header)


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
        cells, places = frame.coded(column)
        texts = list(map(_as_words, cells))
        values = wanted if isinstance(wanted, list) else [wanted]
        by_words = {_as_words(value): value for value in values}
        for words in by_words.keys() - set(texts):
            known = listed(map(quoted, dict.fromkeys(frame.text(column))))
            raise JaxpriceError(f"{frame.name} has no row where {name} is {quoted(by_words[words])}; it has {known}")
        frame = frame.keep(np.array([text in by_words for text in texts])[places])
        frame = replace(frame, picked_by=frame.picked_by | {column})
    return frame


def translated(frame: Frame, values: Mapping[str, Mapping[str, Cell]] | None) -> Frame:
    """The table with the words of each named column replaced by what they mean, whatever their case and spacing.

    A column is named by its role in `columns`, its header or its letter. Its header counts as one of its words.
    """
    for name, meanings in (values or {}).items():
        column = _column_for_values(frame, name)
        by_words = {_as_words(word): to_cell(meaning) for word, meaning in meanings.items()}
        new_cells = {cell: by_words.get(_as_words(cell), cell) for cell in dict.fromkeys(frame.columns[column])}
        columns = list(frame.columns)
        columns[column] = [new_cells[cell] for cell in columns[column]]
        header = list(frame.header)
        header[column] = names.text_of(by_words.get(_as_words(header[column]), header[column]))
        frame = replace(frame, header=header, columns=columns, translated=frame.translated | {column})
    return frame


def _column_for_values(frame: Frame, name: str) -> int:
    """As "sex" names the column Gender, and "status" the column Member status."""
    if name in frame.chosen:
        return frame.chosen[name]
    by_role = [
        column
        for column, header in enumerate(frame.header)
        if frame.roles[column] == name or name in re.findall(r"[a-z]{3,}", header.lower())
    ]
    return by_role[0] if len(by_role) == 1 and not has_column(frame, name) else column_named(frame, name, "values")


def _as_words(cell: Cell) -> str:
    return " ".join(names.text_of(to_cell(cell)).casefold().split())
