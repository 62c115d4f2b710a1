"""Plain aligned text. It is never wrapped or cut, so no digit is lost in a narrow window or a pipe."""

from collections.abc import Iterable, Mapping

from jaxprice.checking.errors import listed, printable
from jaxprice.vocabulary.rows import Record

from .tables import headline, tables_of
from .text_table import TextTable

MAX_ROWS = 200

# Of the facts about an inspected file, some are a first and a last value, and some get a line for each entry.
_SPANS = ("ages", "years", "dates", "terms", "durations")
_LINE_EACH = ("series", "problems", "skipped")


def as_text(record: Record) -> str:
    """A result, as the command prints it."""
    heading = "\n".join(printable(line) for line in headline(record))
    return "\n\n".join([heading, *(render(table) for table in tables_of(record))])


def render(table: TextTable) -> str:
    lines = [table.title, *_aligned([table.header, *table.rows[:MAX_ROWS]], table.numeric)]
    if len(table.rows) > MAX_ROWS:
        lines.append(f"... and {len(table.rows) - MAX_ROWS:,} more rows, all of which are in the JSON")
    lines += [f"* {printable(note)}" for note in table.notes]
    return "\n".join(lines)


def _aligned(rows: list[list[str]], numeric: list[bool]) -> list[str]:
    """A line for each row, with a rule under the first. Numbers go to the right of their columns."""
    from rich.cells import cell_len  # the width on a terminal, where a Chinese character takes two places

    def padded(cell: str, width: int, to_the_right: bool) -> str:
        gap = " " * (width - cell_len(cell))
        return gap + cell if to_the_right else cell + gap

    header, *body = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(header, *body, strict=True)]
    rule = ["-" * width for width in widths]
    return ["  ".join(map(padded, row, widths, numeric)).rstrip() for row in [header, rule, *body]]


def inspection(tables: Iterable[Mapping[str, object]]) -> str:
    """What `jaxprice inspect` found: for each table of the file its name, with its facts beneath."""
    return "\n\n".join(_inspected(facts) for facts in tables)


def _inspected(facts: Mapping[str, object]) -> str:
    lines = [str(facts["name"])]
    for key, value in facts.items():
        if key == "name" or not value:
            continue
        heading = key.replace("_", " ")
        for text in _lines_of_fact(key, value):
            lines.append(f"  {heading:10}{text}")
            heading = ""
    return "\n".join(printable(line) for line in lines)


def _lines_of_fact(key: str, value: object) -> list[str]:
    if isinstance(value, list | tuple):
        if key in _SPANS:
            return [" to ".join(str(end) for end in value)]
        if key in _LINE_EACH:
            return [_on_one_line(entry) for entry in value]
    return [_on_one_line(value)]


def _on_one_line(value: object) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_on_one_line(entry)}" for key, entry in value.items() if entry is not None)
    if isinstance(value, list):
        return listed(value, 40)
    return str(value)
