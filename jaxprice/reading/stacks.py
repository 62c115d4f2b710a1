"""Headers of several rows: names of groups over the columns' own names, and units under them."""

import re
from typing import NamedTuple

from . import names
from .cells import Row
from .meanings import meanings_in

_MOST_ROWS = 4
_PLAIN_UNITS = {
    *("in", "years", "yrs", "number", "no", "count", "rate", "lives", "persons"),
    *("gbp", "usd", "eur", "unit", "units"),
}


class Stack(NamedTuple):
    """The rows above a header, parted into those that speak of the whole table and those that speak of columns."""

    titles: list[Row]
    words: list[list[str]]  # for each column, from the top down


def stack_over(header: list[str], above: list[Row], separator: str | None) -> Stack:
    words: list[list[str]] = [[] for _ in header]
    titles = list(above)
    # Between spaces, nothing shows over which column a word stands.
    while separator != " " and titles and len(above) - len(titles) < _MOST_ROWS and _is_tier(titles[-1], header):
        for its_words, text in zip(words, _spread(titles.pop(), header), strict=True):
            if text:
                its_words.insert(0, text)
    return Stack(titles, words)


def completed(header: list[str], above: list[Row], separator: str | None) -> list[str]:
    """The header, with the names that only its upper rows give: "Age" over a blank, "qx" over one "Male" of several."""
    whole = []
    for name, words in zip(header, stack_over(header, above, separator).words, strict=True):
        known = [word for word in words if names.role_of(word) and not names.sex_of(word)]
        if known and (not name or (names.sex_of(name) and header.count(name) > 1)):
            without_year = re.sub(r" ?\(\d{4}\)", "", known[-1])
            whole.append(f"{without_year} {name}".strip())
        else:
            whole.append(name)
    return whole


def _is_tier(row: Row, header: list[str]) -> bool:
    """Whether a row belongs to the header. A title starts at the table's edge, and may have been cut at its commas."""
    filled = [column for column, cell in enumerate(row) if cell != ""]
    if not filled or len(row) > len(header):
        return False
    edge = next((column for column, name in enumerate(header) if name), 0)
    if filled[0] > edge:
        return len(filled) > 1 or _is_only_units(row) or _repeats_names(header)
    if filled[0] < edge and names.role_of(row[filled[0]]):  # "Age" over a column that has no other name
        return len(filled) > 1
    has_gaps = len(filled) < len(row) - filled[0]
    return len(filled) > 1 and (has_gaps or len(row) == len(header) > 2)


def _spread(row: Row, header: list[str]) -> list[str]:
    """A merged cell is saved in its first column alone, so a group's name runs on to the next. A unit does not."""
    texts = [names.text_of(cell) for cell in row] + [""] * (len(header) - len(row))
    if _is_only_units(row) and not _repeats_names(header):
        return texts
    for column in range(1, len(header)):
        is_about_ages = "age" in (names.role_of(texts[column - 1]), names.role_of(header[column]))
        if header[column] and not texts[column] and not is_about_ages:
            texts[column] = texts[column - 1]
    return texts


def _repeats_names(header: list[str]) -> bool:
    named = [name for name in header if name]
    return len(set(named)) < len(named)


def _is_only_units(row: Row) -> bool:
    return all(is_unit(names.text_of(cell)) for cell in row)


def is_unit(text: str) -> bool:
    """Whether a cell holds a unit and no more, as "per 1,000", "£ monthly" and "(years)" do. An empty one passes."""
    if re.fullmatch(r"[(\[].*[)\]]", text):
        return True
    for meaning in meanings_in(text):
        text = text.replace(meaning.word, " ")
    return set(re.findall(r"[^\W_]+", text.lower())) <= _PLAIN_UNITS
