"""Eurostat's downloads, as a table with a row for each value.

Its TSV packs the keys of a row into one cell, has a column for each year, and puts flags after values: "0.2 p".
Its SDMX-CSV has a column for each key, with codes, labels or both. In either, ages are coded: Y_LT1, Y65, Y_GE85.
"""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from jaxprice.checking.errors import JaxpriceError, quoted
from jaxprice.reading import names
from jaxprice.reading.addresses import Block
from jaxprice.reading.blocks import SheetLayout
from jaxprice.reading.cells import MAX_ROWS, Row, Sheet
from jaxprice.reading.numbers import Cell, is_missing

_PACKED = re.compile(r"(?P<keys>\w+(?:,\w+)+)\\(?:TIME_PERIOD|time)")
_FLAGGED = re.compile(r"(?P<value>:|[-+\d.,eE]*\d) ?[a-z@ |]*", re.IGNORECASE)
_TIME = "TIME_PERIOD"
_VALUE = "OBS_VALUE"

# What the values are, by the code or the label of the indicator, or else by the code of the data set.
_INDICATORS = {
    "qx": r"PROBDEATH|Probability of dying",
    "mx": r"DEATHRATE|Age.specific death rate",
    "lx": r"SURVIVORS|Number left alive",
}
_DATA_SETS = {"deaths": r"demo_(r_)?magec", "population": r"demo_(r_d2|p)jan", "rate": r"proj_\w*asmr"}
_UNITS = {
    "thousands": r"THS|Thousand",
    "millions": r"MIO|Million",
    "per 1,000": r"P_THAB|Per thousand",
    "per 100,000": r"P_HTHAB|Per hundred thousand",
    "%": r"PC|Percent",
}
_NO_ONE_AGE = ("TOTAL", "UNK", "UNKNOWN")
_OPEN_AGE = ("Y_OPEN", "OPEN-ENDED AGE CLASS")


class _Observation(NamedTuple):
    keys: dict[str, str]
    time: str
    value: Cell
    line: int


def table_in(sheet: Sheet, block: Block | None, where: Mapping[str, Cell]) -> SheetLayout | None:
    """`where` is applied early: a whole data set is too long otherwise, and the indicator names the values."""
    if len(sheet.rows) < 2:
        return None
    head = [re.sub(r"^(\w+): .*", r"\1", names.text_of(cell)) for cell in sheet.rows[0]]  # as "sex: Sex"
    block = block or Block(first_row=1, last_row=None, first_column=0, last_column=None)
    if packed := _PACKED.fullmatch(head[0]):
        keys = packed["keys"].split(",")
        places = [0 for _ in keys] + [1, len(head) - 1]
        observations = _from_tsv(sheet, keys, block, where)
        data_set = sheet.file_name
    elif {"geo", _TIME, _VALUE} <= set(head):
        keys = [name for name in head if re.fullmatch(r"[a-z][a-z0-9_]*", name)]
        places = [head.index(name) for name in [*keys, _TIME, _VALUE]]
        observations = _from_sdmx(sheet, head, keys, block, where)
        data_set = " ".join(map(names.text_of, sheet.rows[1][:2]))
    else:
        return None
    if not observations:
        raise JaxpriceError(f"{sheet.name} has no values for this choice; check `cells` and `where`")

    notes = []
    if "age" in keys:
        count = len(observations)
        observations = _by_single_age(observations)
        if count > len(observations):
            notes.append(f"{count - len(observations)} value(s) for all ages, unknown ages, or other age groups")
    name = _name_of_values(observations, data_set)
    rows: list[Row] = [[*keys, _TIME, name]]
    rows += [[*observation.keys.values(), observation.time, observation.value] for observation in observations]
    lines = [sheet.lines[0], *(observation.line for observation in observations)]
    plain = replace(sheet, rows=rows, lines=lines, form=f"{sheet.form}, in Eurostat's layout")
    return SheetLayout(
        plain, top=0, places=places, set_aside=notes, aliases={_VALUE: name, "year": _TIME, "time": _TIME}
    )


def _from_tsv(sheet: Sheet, keys: list[str], block: Block, where: Mapping[str, Cell]) -> list[_Observation]:
    head = sheet.rows[0]
    rows = {}
    keyed = {}
    for row, line in zip(sheet.rows[1:], sheet.lines[1:], strict=True):
        codes = names.text_of(row[0]).split(",")
        if len(codes) != len(keys) or len(row) > len(head):
            raise JaxpriceError(
                f"{sheet.name}, line {line}: the row that starts {quoted(row[0])} does not fit the header; correct it"
            )
        if block.has_row(line):
            rows[line] = row + [""] * (len(head) - len(row))
            keyed[line] = dict(zip(keys, codes, strict=True))
    lines = _lines_wanted(keyed, where)
    times = {place: names.text_of(cell) for place, cell in enumerate(head) if place and block.has_column(place)}
    if len(lines) * len(times) > MAX_ROWS:
        raise JaxpriceError(f'{sheet.name} has over {MAX_ROWS:,} values; pick some, as in where = {{ geo = "DE" }}')
    return [
        _Observation(keyed[line], time, _without_flags(rows[line][place]), line)
        for line in lines
        for place, time in times.items()
    ]


def _from_sdmx(
    sheet: Sheet, head: list[str], keys: list[str], block: Block, where: Mapping[str, Cell]
) -> list[_Observation]:
    places = {key: head.index(key) for key in keys}
    time, value = head.index(_TIME), head.index(_VALUE)
    by_line = {}
    for row, line in zip(sheet.rows[1:], sheet.lines[1:], strict=True):
        if len(row) > len(head):
            raise JaxpriceError(
                f"{sheet.name}, line {line}: {len(row)} cells under a header of {len(head)}; correct it"
            )
        if block.has_row(line):
            cells = row + [""] * (len(head) - len(row))
            codes = {key: _code_in(cells[place]) for key, place in places.items()}
            by_line[line] = _Observation(codes, _code_in(cells[time]), cells[value], line)
    keyed = {line: observation.keys for line, observation in by_line.items()}
    return [by_line[line] for line in _lines_wanted(keyed, where)]


def _code_in(cell: Cell) -> str:
    """M, from "M:Males"."""
    return re.sub(r"^([A-Z0-9_-]+):.*", r"\1", names.text_of(cell))


def _without_flags(cell: Cell) -> Cell:
    flagged = _FLAGGED.fullmatch(cell) if isinstance(cell, str) else None
    return flagged["value"] if flagged else cell


def _lines_wanted(keyed: dict[int, dict[str, str]], where: Mapping[str, Cell]) -> list[int]:
    """A filter that no row meets is left for the frame to refuse, which lists what there is."""
    lines = list(keyed)
    for name, wanted in where.items():
        key, code = name.casefold(), names.text_of(wanted).casefold()
        lines = [line for line in lines if keyed[line].get(key, "").casefold() == code] or lines
    return lines


def _by_single_age(observations: list[_Observation]) -> list[_Observation]:
    """Each age once, in each year of each series, with one open group at most."""
    series = defaultdict(list)
    for observation in observations:
        if observation.keys["age"].upper() not in _NO_ONE_AGE:
            others = tuple(code for key, code in observation.keys.items() if key != "age")
            series[others, observation.time].append(observation)
    return [observation for of_one_year in series.values() for observation in _with_one_open_age(of_one_year)]


def _with_one_open_age(observations: list[_Observation]) -> list[_Observation]:
    """A file has every open group that any country or year uses. Y_OPEN starts after the last age that has a value."""
    labelled = [(observation, names.label_of(observation.keys["age"])) for observation in observations]
    given = [label for observation, label in labelled if label and not is_missing(observation.value)]
    after_last = max((label.number + 1 for label in given if label.mark != "+"), default=0)
    kept = []
    open_groups = {}
    for observation, label in labelled:
        if observation.keys["age"].upper() in _OPEN_AGE:
            label = names.Label(after_last, "+")
            observation = observation._replace(keys=observation.keys | {"age": f"{after_last}+"})
        if label is None or label.mark != "+":
            kept.append((observation, label))
        elif label.number >= after_last and not is_missing(observation.value):
            open_groups[label.number] = observation
    if not open_groups:
        return [observation for observation, _ in kept]
    start = min(open_groups)
    below = [observation for observation, label in kept if label is None or label.number < start]
    return [*below, open_groups[start]]


def _name_of_values(observations: list[_Observation], data_set: str) -> str:
    """Of several indicators any may give the name: their rows repeat each age, so the reader asks for `where`."""
    indicators = sorted({observation.keys.get("indic_de", "") for observation in observations})
    units = sorted({observation.keys.get("unit", "") for observation in observations})
    of_data_set = (name for name, code in _DATA_SETS.items() if re.search(code, data_set, re.IGNORECASE))
    name = _first_named(_INDICATORS, indicators) or next(of_data_set, _VALUE)
    unit = _first_named(_UNITS, units)
    return f"{name} ({unit})" if unit else name


def _first_named(patterns: dict[str, str], codes: list[str]) -> str | None:
    for name, pattern in patterns.items():
        if any(re.match(pattern, code) for code in codes):
            return name
    return None
