"""Places as a spreadsheet names them: the column P, the block A11:P111."""

import re
from typing import NamedTuple

from jaxprice.checking.errors import JaxpriceError, quoted

_CORNER = r"\$?([A-Z]{1,3})?\$?([1-9]\d{0,8})?"
_BLOCK = re.compile(rf"{_CORNER}(?::{_CORNER})?", re.ASCII)
_LETTER = re.compile(r"\$?(?P<bare>[A-Z]{1,3})|(?:COLUMN )(?P<spelt_out>[A-Z]{1,3})|(?P<twice>[A-Z]{1,3}):(?P=twice)")


class Block(NamedTuple):
    """Rows count from 1 and columns from 0. Both ends are inside, and None is the sheet's edge."""

    first_row: int
    last_row: int | None
    first_column: int
    last_column: int | None

    def has_row(self, row: int) -> bool:
        return self.first_row <= row and (self.last_row is None or row <= self.last_row)

    def has_column(self, column: int) -> bool:
        return self.first_column <= column and (self.last_column is None or column <= self.last_column)


def block_of(cells: str) -> Block:
    """From "A11:P111", or with open ends: "A11:P", "A11", "A:P" or "11:111"."""
    match = _BLOCK.fullmatch(cells.upper().replace(" ", ""))
    if not match or not (match[1] or match[2]):
        cure = "name the sheet with `sheet`, and " if "!" in cells else ""
        raise JaxpriceError(f'cells = {quoted(cells)} is no block of cells; {cure}write it as "A11:P111" or "A11:P"')
    left, top, right, bottom = match.groups()
    block = Block(
        first_row=int(top or 1),
        last_row=int(bottom) if bottom else None,
        first_column=_place_of(left or "A"),
        last_column=_place_of(right) if right else None,
    )
    if not block.has_row(block.first_row) or not block.has_column(block.first_column):
        raise JaxpriceError(f'cells = {quoted(cells)} ends before it starts; put the top left first, as in "A11:P111"')
    return block


def letter_of(place: int) -> str:
    """A for 0, AA for 26."""
    before, last = divmod(place, 26)
    return (letter_of(before - 1) if before else "") + chr(ord("A") + last)


def place_named(name: str) -> int | None:
    """15 for "P", "column P" or "P:P", in either case. None for any other text."""
    match = _LETTER.fullmatch(name.strip().upper())
    return _place_of(match["bare"] or match["spelt_out"] or match["twice"]) if match else None


def _place_of(letters: str) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1
