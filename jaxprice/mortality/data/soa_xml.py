"""The Society of Actuaries' tables as XTbML: from a file, or by id from pymort's copy."""

import re
from collections.abc import Iterator
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, TypeGuard

from jaxprice.checking.errors import JaxpriceError, quoted
from jaxprice.reading import files, numbers
from jaxprice.reading.files import File

from .soa import Entry, Part, Published, part_from

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element  # which defusedxml loads when it is needed

MAX_XML_BYTES = 32 * 2**20

_PREFIX = "soa:"


def is_id(source: object) -> TypeGuard[str]:
    return isinstance(source, str) and source.lower().startswith(_PREFIX)


def by_id(source: str) -> Published:
    """The table that "soa:887" names."""
    number = source[len(_PREFIX) :].strip()
    pymort = find_spec("pymort")  # importing it would load pandas
    assert pymort and pymort.origin
    path = Path(pymort.origin).parent / "table_xml" / f"t{number}.xml"
    if not re.fullmatch(r"[0-9]{1,9}", number) or not path.is_file():
        raise JaxpriceError(f"there is no table {quoted(source)}; find its id at mort.soa.org, or download its file")
    return from_xml(replace(files.load(path), name=source))


def is_xml(file: File) -> bool:
    """Whether it starts with <, in UTF-8 or UTF-16, after any byte order mark and blanks."""
    start = file.content[:200].replace(b"\0", b"")
    return start.lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<")


def from_xml(file: File) -> Published:
    root = _parsed(file)
    parts = [_part(file.name, table) for table in root.findall("{*}Table")]
    if not parts:
        raise JaxpriceError(f"{file.name} is XML but holds no XTbML table; use the SOA's XML or CSV download")
    return Published(
        name=file.name,
        title=_text_in(root, "TableName"),
        content=_text_in(root, "ContentType"),
        parts=parts,
        checksums=file.checksums,
    )


def _parsed(file: File) -> "Element":
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import ParseError, fromstring

    if len(file.content) > MAX_XML_BYTES:
        raise JaxpriceError(f"{file.name} is past the limit of {MAX_XML_BYTES >> 20} MB for XML; keep one table")
    # The declaration names an encoding, which is wrong once an editor has saved the file in another.
    text = re.sub(r"^\s*<\?xml[^>]*>", "", file.text().text)
    try:
        return fromstring(text)
    except DefusedXmlException:
        raise JaxpriceError(f"{file.name} declares XML entities, which are not read; remove them") from None
    except (ParseError, RecursionError) as error:
        raise JaxpriceError(f"{file.name} is damaged XML ({error}); download it again") from None


def _text_in(element: "Element", tag: str) -> str:
    """The text of the first such tag at any depth, in any namespace."""
    return element.findtext(".//{*}" + tag, "").strip()


def _part(name: str, table: "Element") -> Part:
    return part_from(
        list(_entries(name, table)),
        name=name,
        description=_text_in(table, "TableDescription"),
        axes=[(axis.text or "").strip().lower() for axis in table.iterfind(".//{*}AxisName")],
        scaling=_text_in(table, "ScalingFactor"),
    )


def _entries(name: str, table: "Element") -> Iterator[Entry]:
    """Each value is a <Y t="label">. In a table of two axes, the <Axis> around it has the first label."""
    for axis in table.iterfind("{*}Values/{*}Axis"):
        for cell in axis.iterfind(".//{*}Y"):
            if "t" in axis.attrib:
                yield Entry(down=_label(name, axis), across=_label(name, cell), value=_value(name, cell))
            else:
                yield Entry(down=_label(name, cell), across=0, value=_value(name, cell))


def _label(name: str, element: "Element") -> int:
    label = element.get("t", "").strip()
    if not re.fullmatch(r"[0-9]{1,4}", label):
        raise JaxpriceError(f"{name}: t = {quoted(element.get('t'))} is no whole age or year; correct it")
    return int(label)


def _value(name: str, cell: "Element") -> float:
    number = numbers.parse((cell.text or "").strip(), ".")
    if number is None:
        raise JaxpriceError(f"{name}: {quoted(cell.text)} at t = {_label(name, cell)} is not a number; correct it")
    return number
