"""An administrator's "Status", which says who is paid, who is deferred, and who is a member's widow or widower."""

import re
from dataclasses import replace
from typing import get_args

import numpy as np

from jaxprice.checking.errors import listed, quoted, tagged
from jaxprice.reading import names
from jaxprice.reading.cures import Keys, Unreadable
from jaxprice.reading.frames import Frame
from jaxprice.reading.record_keys import labelled, words_of
from jaxprice.reading.records import Records

from .annuity import Status

PAID, DEPENDANT, DEFERRED = "paid", "dependant", "deferred"

# The words for each, as `names.plain` leaves them.
_STANDINGS = {
    **dict.fromkeys(["pensioner", "retired", "retiree", "inpayment", "annuitant"], PAID),
    **dict.fromkeys(["beneficiary", "dependant", "dependent", "spouse", "widow", "widower"], DEPENDANT),
    **dict.fromkeys(["deferred", "deferredmember", "deferredpensioner", "preserved"], DEFERRED),
}
_BY_INITIAL = {"A": "deferred", "D": "deferred", "S": "dependant", "W": "dependant"}
_IS_GONE = re.compile(r"transfer|dead|death|died|deceas|exit|left|ceased|commut|refund|lapse|surrender", re.IGNORECASE)
_MOST_CODES = 12
_HEADER = re.compile(r"((member|membership|pension|pensioner|benefit|record) )?(status|type|category|class)")


def _words(records: Records, column: int) -> tuple[list[str], np.ndarray]:
    """The column's different texts, and each row's place among them."""
    cells, places = records.frame.coded(column)
    return [names.text_of(cell) for cell in cells], places


def _column_of(records: Records) -> int | None:
    """An annuity's own `status` says how a pension on two lives is paid, and is none."""
    frame = records.frame
    if "status" in records.keys:
        values, _ = records.coded("status")
        if not all(value in (None, *get_args(Status)) for value in values):
            return records.keys["status"]
    others = [
        column
        for name, column in records.labels.items()
        if column not in labelled(frame) and (column in frame.translated or _HEADER.fullmatch(" ".join(words_of(name))))
    ]
    if "population" in records.keys:
        others.append(records.keys["population"])
    for column in others:
        if any(names.plain(text) in _STANDINGS for text in _words(records, column)[0]):
            return column
    return None


def read_standing(records: Records) -> tuple[np.ndarray, Records]:
    """Each row's standing, or "" where it has none; and the records without a column that served only for that."""
    frame, column = records.frame, _column_of(records)
    if column is None:
        return np.full(len(records), ""), records
    texts, places = _words(records, column)
    standing = np.array([_STANDINGS.get(names.plain(text), "") for text in texts])[places]
    if column == records.keys.get("population"):  # whose other words name other tables
        return standing, records

    strays = [text for text in texts if names.plain(text) and names.plain(text) not in _STANDINGS]
    notes = records.notes
    if strays and column not in frame.picked_by:
        raise _not_understood(frame, column, texts, strays)
    if strays and "retirement_age" in records.keys:
        text = (
            f"{frame.name}: members who are {listed(map(quoted, strays))} are taken as deferred until their retirement "
            f'age; if they are paid already, say so in `values`, as in {{ {strays[0]} = "pensioner" }}'
        )
        notes = [*notes, tagged("unused-column", text)]
    keys = {key: other for key, other in records.keys.items() if other != column}
    labels = {name: other for name, other in records.labels.items() if other != column}
    return standing, replace(records, keys=keys, labels=labels, notes=notes)


def _not_understood(frame: Frame, column: int, texts: list[str], strays: list[str]) -> Unreadable:
    """The cures leave out the rows with these words, or give each the meaning that its first letter suggests."""
    stray = next((text for text in strays if text.lower() not in get_args(Status)), strays[0])
    name = frame.key_for(column)
    known = [text for text in texts if text not in strays]
    cures: list[Keys] = [{"where": {name: known}}] if any(known) else []
    if len(strays) <= _MOST_CODES and not any(map(_IS_GONE.search, strays)):
        cures.append({"values": {name: {text: _BY_INITIAL.get(text[0].upper(), "pensioner") for text in strays}}})
    return Unreadable(
        f"{frame.name}: column {frame.described(column)} has {quoted(stray)}, but a status is last-survivor or joint, "
        "or else pensioner, dependant or deferred",
        cures,
        "give each word its true meaning in `values`, and leave out with `where` those who are owed nothing",
    )
