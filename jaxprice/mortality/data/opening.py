"""Whether a source is one of the Society of Actuaries' tables, or holds ordinary ones."""

from dataclasses import replace

from jaxprice.reading import files
from jaxprice.reading.frames import Frame
from jaxprice.reading.sources import Reading, frames_of, is_path, read_frames, sheets_of

from . import soa_csv, soa_xml
from .durations import with_named_durations
from .soa import Published


def opened(source: object, reading: Reading) -> Published | list[Frame]:
    """What an id such as "soa:887", a file or a DataFrame holds."""
    if soa_xml.is_id(source):
        return soa_xml.by_id(source)
    if not is_path(source):
        return read_frames(source, reading)
    file = files.load(source)
    if soa_xml.is_xml(file):
        return soa_xml.from_xml(file)
    sheets = sheets_of(file, reading.sheet)
    if len(sheets) == 1 and reading.cells is None:
        published = soa_csv.from_sheet(sheets[0], reading.decimal)
        if published is not None:
            return replace(published, checksums=file.checksums)
    return frames_of([with_named_durations(sheet) for sheet in sheets], reading, file.checksums)
