"""What the readers make of a file."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from jaxprice.discount import reading as curves
from jaxprice.mortality.reading import soa
from jaxprice.mortality.reading.lifetables import opened
from jaxprice.mortality.reading.series import RATES, MortalityReading, check_single_ages, series_of
from jaxprice.tools.errors import JaxpriceError
from jaxprice.tools.reading import dates, names
from jaxprice.tools.reading.frames import Frame
from jaxprice.tools.reading.sources import Reading

_QUANTITIES = {
    "m": "central death rates",
    "q": "probabilities of death",
    "l": "survivors",
    "rate": "rates, which may be m or q: set `holds`",
    None: "not said: set `holds`",
}


def _span(values: Any) -> list[Any]:
    return [np.min(values).item(), np.max(values).item()]


@contextmanager
def _noting(found: dict[str, Any]) -> Iterator[None]:
    try:
        yield
    except JaxpriceError as error:
        found["problems"] = list(dict.fromkeys([*found.get("problems", []), str(error)]))


def _mortality(frame: Frame, found: dict[str, Any]) -> None:
    series = series_of(frame, MortalityReading())
    found["kind"] = "mortality by age" + (" and year" if series[0].years is not None else "")
    found["ages"] = _span(np.concatenate([one.ages for one in series]))
    if series[0].years is not None:
        found["years"] = _span(np.concatenate([one.years for one in series if one.years is not None]))
    found["open_age"], found["sexes"] = series[0].open_age, sorted({one.sex for one in series if one.sex})
    found["series"] = []
    for one in series:
        row: dict[str, Any] = {"holds": _QUANTITIES.get(one.quantity, one.quantity), "sex": one.sex}
        row["column"] = frame.header[one.columns[0]] if np.ptp(one.columns) == 0 else "a matrix"
        found["series"].append(row)
        with _noting(found):
            unit = 100 if frame.has_percent_signs(one.columns[0]) else one.unit(None)
            row["unit"] = f"per {unit:,g}" if one.quantity in RATES else None
            check_single_ages(frame.name, one.ages)
            row["missing"] = int(np.isnan(one.values()).sum())


def _curves(frame: Frame, found: dict[str, Any]) -> None:
    wide, date = curves.maturities(frame), frame.find("date")
    found["kind"] = "US Treasury par yields, in per cent" if curves.is_treasury(frame) else "yield curves"
    if term := list(wide.values()):
        found["terms"] = _span(term)
    elif not names.maturity_of(frame.columns[column := frame.find("term") or 0][0]):
        found["terms"] = _span(frame.numbers(column, required=True))
    if date is not None:
        days = dates.dates_of(frame, date, None)
        found["dates"] = [str(min(days)), str(max(days))]


def _other(frame: Frame, found: dict[str, Any]) -> None:
    roles = set(frame.roles)
    found["kind"] = (
        "quotes"
        if "price" in roles
        else "annuitants"
        if "payment" in roles
        else "a yearly index"
        if "year" in roles
        else "a table of no known kind"
    )
    for key in ("year", "age"):
        if (column := frame.find(key)) is not None:
            found[f"{key}s"] = _span(frame.numbers(column, required=True))
    for name, cells in zip(frame.header, frame.columns, strict=True):
        if len(values := dict.fromkeys(cells)) <= 12 < len(cells) and not frame.is_numeric(frame.header.index(name)):
            found.setdefault("choices", {})[name] = [names.text_of(value) for value in values]


def _described(frame: Frame) -> dict[str, Any]:
    found = {"name": frame.name, "format": frame.sheet.form, "title": frame.title[:300], "rows": len(frame.lines)}
    found |= {"columns": frame.header, "decimal": frame.decimal, "skipped": frame.skipped}
    roles = set(frame.roles)
    matrix = sum(names.label_of(name) is not None for name in frame.header[1:]) > 1
    with _noting(found):
        if len(curves.maturities(frame)) > 1 or ("term" in roles and "age" not in roles):
            _curves(frame, found)
        elif matrix or ("age" in roles and not roles & {"price", "payment"}):
            _mortality(frame, found)
        else:
            _other(frame, found)
    return found


def _published(file: soa.Published) -> Iterator[dict[str, Any]]:
    for number, part in enumerate(file.parts, 1):
        found = {"name": f"{file.name}, part {number}", "format": "a table of the Society of Actuaries"}
        across = {} if part.across is None else {f"{part.axes[-1] if part.axes else 'column'}s": _span(part.across)}
        yield found | {
            "title": part.description[:300] or file.title,
            "kind": file.content,
            "ages": _span(part.ages),
            **across,
        }


def inspect_file(file: Any, **keys: Any) -> list[dict[str, Any]]:
    """For each table in a file: its format, columns, ranges, sexes and units, and what was skipped or is wrong."""
    found = opened(file, Reading(**keys))
    return list(_published(found) if isinstance(found, soa.Published) else map(_described, found))
