"""An administrator's "Status", which says who is paid, who is deferred, and who is a member's widow or widower."""

import re
from dataclasses import replace
from typing import get_args

import numpy as np

from jaxprice.checking.errors import JaxpriceError, quoted
from jaxprice.reading import names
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
        if column not in labelled(frame) and _HEADER.fullmatch(" ".join(words_of(name)))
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

    if strays := [text for text in texts if names.plain(text) and names.plain(text) not in _STANDINGS]:
        stray = next((text for text in strays if text.lower() not in get_args(Status)), strays[0])
        raise JaxpriceError(
            f"{frame.name}: column {frame.described(column)} has {quoted(stray)}, but a status is last-survivor or "
            f"joint, or else pensioner, dependant or deferred; pick rows with `where`, as in where = "
            f'{{ {frame.letter(column)} = ["Pensioner", "Deferred"] }}, or set columns = '
            f'{{ label = "{frame.letter(column)}" }} to price them all'
        )
    keys = {key: other for key, other in records.keys.items() if other != column}
    labels = {name: other for name, other in records.labels.items() if other != column}
    return standing, replace(records, keys=keys, labels=labels)
