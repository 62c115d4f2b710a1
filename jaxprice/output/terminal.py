"""Plain aligned text. It is never wrapped or cut, so no digit is lost in a narrow window or a pipe."""

from typing import Any

from rich.cells import cell_len

from jaxprice.tools.errors import listed, printable

from .tables import TextTable, headline, tables_of

MAX_ROWS = 200


def render(table: TextTable) -> str:
    rows = [[printable(cell) for cell in row] for row in [table.header, *table.rows[:MAX_ROWS]]]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])

    def padded(cell: str, width: int, numeric: bool) -> str:
        gap = " " * (width - cell_len(cell))
        return gap + cell if numeric else cell + gap

    lines = ["  ".join(map(padded, row, widths, table.numeric)).rstrip() for row in rows]
    if len(table.rows) > MAX_ROWS:
        lines.append(f"... and {len(table.rows) - MAX_ROWS:,} more rows, all of which are in the JSON")
    return "\n".join([table.title, *lines, *(f"* {printable(note)}" for note in table.notes)])


def as_text(record: dict[str, Any]) -> str:
    return "\n\n".join(["\n".join(map(printable, headline(record))), *map(render, tables_of(record))])


def _fact(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_fact(one)}" for key, one in value.items() if one is not None)
    if isinstance(value, list):
        return listed(value, 40)
    return str(value)


def inspection(tables: list[dict[str, Any]]) -> str:
    blocks = []
    for found in tables:
        lines = [found["name"]]
        for key, value in found.items():
            span = key in ("ages", "years", "dates", "terms", "durations") and " to ".join(map(str, value))
            facts = (
                value if key in ("series", "problems", "skipped") else [span or value] * (key != "name" and bool(value))
            )
            lines += [f"  {key.replace('_', ' ') * (i == 0):10}{_fact(fact)}" for i, fact in enumerate(facts)]
        blocks.append("\n".join(map(printable, lines)))
    return "\n\n".join(blocks)
