"""Layouts that one publisher uses, and that no general rule would read. Each becomes a plain table."""

from collections.abc import Mapping

from jaxprice.reading.addresses import Block
from jaxprice.reading.blocks import SheetLayout, cut_from_layout
from jaxprice.reading.cells import Sheet
from jaxprice.reading.numbers import Cell

from . import bank_of_england, destatis, eiopa, eurostat, wonder


def rearranged(sheet: Sheet, block: Block | None, where: Mapping[str, Cell]) -> SheetLayout | None:
    """The table of a sheet in a known layout, or its share of `block`. None for any other sheet."""
    if (layout := eurostat.table_in(sheet, block, where)) is not None:
        return layout
    for publisher in (eiopa, destatis, bank_of_england, wonder):
        if (layout := publisher.table_in(sheet)) is not None:
            return layout if block is None else cut_from_layout(layout, block, sheet)
    return None
