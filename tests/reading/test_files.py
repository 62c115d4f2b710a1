"""Files that hold no table, or not clearly one."""

import io
import zipfile

import numpy as np
import openpyxl
import pytest

import jaxprice as jp
from samples import AGES, CELLS, DEATHS, EXPOSURE, LONG, SAVED, YEARS


def archive(parts):
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w") as packed:
        for name, content in parts.items():
            packed.writestr(name, content)
    return saved.getvalue()


def sheets(**tabs):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for title, rows in tabs.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


HEADER = ["year", "age", "deaths", "exposure"]
TWO_SHEETS = sheets(North=[HEADER, *[(*cell[:2], 1, 9) for cell in CELLS]], South=[HEADER, *CELLS])


def test_a_sheet_is_picked_by_name(write):
    np.testing.assert_array_equal(jp.read_mortality(write("data", TWO_SHEETS), sheet="south").deaths, DEATHS)


def test_deaths_and_exposures_on_a_sheet_each(write):
    grids = {"Deaths": DEATHS, "Exposures": EXPOSURE}
    book = sheets(**{name: [["age", *YEARS], *np.c_[AGES, grid].tolist()] for name, grid in grids.items()})
    data = jp.read_mortality(write("data", book))
    np.testing.assert_array_equal([data.deaths, data.exposure], [DEATHS, EXPOSURE])


def test_a_mark_that_may_mean_two_things_is_settled_by_a_key(write):
    path = write("index", "year;index\n2000;1.234\n2001;1.250\n")
    with pytest.raises(jp.JaxpriceError, match="decimals or for thousands"):
        jp.read_index(path)
    assert [jp.read_index(path, decimal=mark).values[0] for mark in ".,"] == [1.234, 1234]


REFUSED = {
    "is empty": (" \n", {}),
    "not a text file": (b"\x89PNG\x00\x00\x00\x01\x00\x00\xfe", {}),
    "is a damaged workbook": (bytes.fromhex("d0cf11e0a1b11ae1") + bytes(20), {}),
    "archive but no xlsx": (archive({"data.csv": LONG}), {}),
    "damaged workbook": (SAVED["workbook"][:200], {}),
    "declares XML entities": (archive({"xl/workbook.xml": '<!DOCTYPE x [<!ENTITY a "1">]><x/>'}), {}),
    "2 sheets with tables": (TWO_SHEETS, {}),
    "has no sheet 'East'": (TWO_SHEETS, {"sheet": "East"}),
    "holds no table": ("just a few words\n", {}),
    "line 3.*5 cells": (LONG.replace("1100.5", "1100,5"), {}),
    "several columns for age": ("year,age,x,mx\n2000,60,61,0.1\n", {}),
    "named 'dead'": (LONG, {"column": "dead"}),
    "no row where year is": (LONG, {"where": {"year": 1999}}),
    "other cells have a percent sign": ("year,age,qx\n2000,60,1%\n2000,61,2\n", {}),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals(write, cause):
    content, keys = REFUSED[cause]
    with pytest.raises(jp.JaxpriceError, match=cause):
        jp.read_mortality(write("data", content), **keys)


def test_what_is_no_file(tmp_path):
    with pytest.raises(jp.JaxpriceError, match="cannot read"):
        jp.read_mortality(tmp_path)
    with pytest.raises(jp.JaxpriceError, match="a file's name or a DataFrame, not int"):
        jp.read_mortality(5)
