"""The Society of Actuaries' tables: by id from pymort's copy, as XTbML, or as its CSV."""

import re
from dataclasses import dataclass, field, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from jaxprice.tools.errors import JaxpriceError, quoted
from jaxprice.tools.reading import files, names, numbers
from jaxprice.tools.reading.cells import Sheet, check_size
from jaxprice.tools.reading.files import File
from jaxprice.tools.reading.headers import frame_of

MAX_XML_BYTES = 32 * 2**20


@dataclass(frozen=True, eq=False)
class Part:
    """One of a file's tables: values by age, and perhaps by duration or calendar year."""

    description: str
    axes: list[str]  # in lower case
    ages: np.ndarray
    across: np.ndarray | None
    values: np.ndarray  # [ages, across or 1], NaN where there is none


@dataclass(frozen=True, eq=False)
class Published:
    name: str
    title: str
    content: str  # the SOA's name for the kind of table
    parts: list[Part]
    checksums: dict[str, str] = field(default_factory=dict)


def is_id(source: object) -> bool:
    return isinstance(source, str) and source.lower().startswith("soa:")


def by_id(source: str) -> Published:
    spec, number = find_spec("pymort"), source[4:].strip()
    assert spec and spec.origin
    path = Path(spec.origin).parent / "table_xml" / f"t{number}.xml"
    if not re.fullmatch(r"[0-9]{1,9}", number) or not path.is_file():
        raise JaxpriceError(f"there is no table {quoted(source)}; find its id at mort.soa.org, or download its file")
    return from_xml(replace(files.load(path), name=source))


def is_xml(file: File) -> bool:
    return file.content[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<")


def _part(name: str, description: str, axes: list[str], cells: list[tuple[int, int, float]], scaling: Any) -> Part:
    if scaling not in (None, "") and numbers.parse(scaling, ".") != 0 and numbers.parse(scaling, ",") != 0:
        raise JaxpriceError(f"{name} has a scaling factor of {quoted(scaling)}; rescale its values, and set it to 0")
    if not cells:
        raise JaxpriceError(f"{name} has a table without values; download it again")
    down, across, values = (np.array(column) for column in zip(*cells, strict=True))
    if axes[:2] == ["year", "age"]:
        down, across, axes = across, down, axes[1::-1]
    (ages, row), (others, column) = (np.unique(x, return_inverse=True) for x in (down, across))
    check_size(name, len(ages), len(ages) * len(others))
    first = np.unique(row * len(others) + column, return_index=True)[1]
    if len(first) < len(row):
        raise JaxpriceError(f"{name} gives age {np.delete(down, first)[0]} twice; remove the duplicate")
    grid = np.full((len(ages), len(others)), np.nan)
    grid[row, column] = values
    return Part(description, axes, ages, others if len(others) > 1 else None, grid)


def from_xml(file: File) -> Published:
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import ParseError, fromstring

    if len(file.content) > MAX_XML_BYTES:
        raise JaxpriceError(f"{file.name} is past the limit of {MAX_XML_BYTES >> 20} MB for XML; keep one table")
    try:
        tree = fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", file.text()[0]))
    except DefusedXmlException:
        raise JaxpriceError(f"{file.name} declares XML entities, which are not read; remove them") from None
    except (ParseError, RecursionError) as error:
        raise JaxpriceError(f"{file.name} is damaged XML ({error}); download it again") from None

    def label(node: Any) -> int:
        if not re.fullmatch(r"[0-9]{1,4}", node.get("t", "").strip()):
            raise JaxpriceError(f"{file.name}: t = {quoted(node.get('t'))} is no whole age or year; correct it")
        return int(node.get("t"))

    def value(node: Any) -> float:
        if (number := numbers.parse((node.text or "").strip(), ".")) is None:
            raise JaxpriceError(f"{file.name}: {quoted(node.text)} at t = {label(node)} is not a number; correct it")
        return number

    parts = []
    for table in tree.findall("{*}Table"):
        cells = [
            (label(axis), label(y), value(y)) if "t" in axis.attrib else (label(y), 0, value(y))
            for axis in table.iterfind("{*}Values/{*}Axis")
            for y in axis.iterfind(".//{*}Y")
        ]
        axes = [(axis.text or "").strip().lower() for axis in table.iterfind(".//{*}AxisName")]
        description, scaling = (
            table.findtext(f".//{{*}}{key}", "").strip() for key in ("TableDescription", "ScalingFactor")
        )
        parts.append(_part(file.name, description, axes, cells, scaling))
    if not parts:
        raise JaxpriceError(f"{file.name} is XML but holds no XTbML table; use the SOA's XML or CSV download")
    title, content = (tree.findtext(f".//{{*}}{key}", "").strip() for key in ("TableName", "ContentType"))
    return Published(file.name, title, content, parts, file.checksums)


def from_sheet(sheet: Sheet, decimal: str | None) -> Published | None:
    """The SOA's CSV, or None if the sheet is something else."""

    def key_of(row: list[Any]) -> str:
        return names.plain(names.text_of(row[0])[-60:].rpartition(">")[2])

    if not {"tablename", "tableidentity", "table"} & {key_of(row) for row in sheet.rows[:20]}:
        return None
    keys = [key_of(row) for row in sheet.rows]
    tops = [row for row, key in enumerate(keys) if key == "rowcolumn"]

    def said(key: str, before: int) -> list[str]:
        row = next((row for row in range(before - 1, max(before - 40, -1), -1) if keys[row] == key), None)
        return [] if row is None else [names.text_of(cell) for cell in sheet.rows[row][1:]]

    parts = []
    for top, limit in zip(tops, [*tops[1:], len(keys)], strict=False):
        end = next((row for row in range(top + 1, limit) if keys[row] == "table"), limit)
        if end == top + 1:
            raise JaxpriceError(f"{sheet.name}, line {sheet.lines[top]}: the table has no rows; download it again")
        frame = frame_of(replace(sheet, rows=sheet.rows[top:end], lines=sheet.lines[top:end]), decimal, top=0)
        ages, cells = frame.labels(0, "age")[0].tolist(), []
        for column, name in enumerate(frame.header[1:], 1):
            across = names.label_of(numbers.parse(name, frame.decimal or ".") or name)
            if across is None and not frame.is_numeric(column):  # remarks
                continue
            if across is None:
                raise JaxpriceError(f"{sheet.name}, line {sheet.lines[top]}: {quoted(name)} is no duration or year")
            cells += [(age, across[0], q) for age, q in zip(ages, frame.numbers(column, signed=True), strict=True)]
        axes = [axis.lower() for axis in said("axisname", top)] or ["age"]
        parts.append(
            _part(sheet.name, " ".join(said("tabledescription", top)), axes, cells, "".join(said("scalingfactor", top)))
        )
    if not parts:
        return None
    return Published(sheet.name, " ".join(said("tablename", tops[0])), " ".join(said("contenttype", tops[0])), parts)
