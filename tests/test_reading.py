"""Files as they are published and as people save them. All are written here, with made-up numbers."""

import contextlib
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxprice as jp
from jaxprice.discount.reading import CurveSource
from jaxprice.front.inspection import inspect_file
from jaxprice.tools.reading import cells, files

AGES, YEARS = [60, 61, 62, 63], [2000, 2001, 2002]
DEATHS = 1000.5 + 100 * np.arange(4)[:, None] - 10 * np.arange(3)
EXPOSURE = 90_000.25 - 1000 * np.arange(4)[:, None] + np.arange(3)
CELLS = [(year, age, DEATHS[i, j], EXPOSURE[i, j]) for j, year in enumerate(YEARS) for i, age in enumerate(AGES)]
LONG = "year,age,deaths,exposure\n" + "".join(",".join(map(str, cell)) + "\n" for cell in CELLS)
Q = [0.01, 0.02, 0.5, 1]


def workbook(rows, title="Sheet"):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active.title = title
    for row in rows:
        book.active.append(row)
    book.save(saved)
    return saved.getvalue()


def hmd(what, column, title=True):
    rows = [f"  {c[0]}{'+' * (c[0] == 2001)}   {c[1]}   .   {c[column]}   ." for c in CELLS]
    rows += ["  2001-   60   .   7   .", "  2000   64+   .   0   ."]
    return f"Atlantis, {what} (period 1x1)\tLast modified: 1 Jan 2020\n\n" * title + "\n".join(
        ["Year Age Female Male Total", *rows]
    )


def soa_csv(content="Annuitant Mortality"):
    def part(number, axes, rows):
        named = f'"Row, Column (if applicable)->AxisName:",{axes}'
        return f"Table # ,{number}\nScaling Factor:,0\n{named}\n\nRow\\Column,{rows}\n\n"

    select = part(1, "Age,Duration", "1,2\n60,0.01,0.02\n61,0.015,0.3")
    return f'Table Name:,"Made up"\nContent Type:,{content}\n\n' + select + part(2, "Age", "1\n62,0.5\n63,1")


XTBML = (
    '<?xml version="1.0" encoding="utf-8"?><XTbML><ContentClassification><ContentType>Life Table</ContentType>'
    "</ContentClassification><Table><MetaData><AxisDef><AxisName>Age</AxisName></AxisDef></MetaData><Values><Axis>"
    + "".join(f'<Y t="{age}">{q}</Y>' for age, q in zip(AGES, Q, strict=True))
    + "</Axis></Values></Table></XTbML>"
)
TREASURY = "Date,1 Yr,6 Mo,2 Yr,4 Mo\n12/31/2021,3,2,4,\n12/01/2021,1,1,1,\n"

SAVED = {
    "plain": LONG,
    "utf-16": LONG.encode("utf-16"),
    "marked, with Windows line ends": "\ufeff" + LONG.replace("\n", "\r\n"),
    "a space after each comma": LONG.replace(",", ", ").replace("\n", ", \n"),
    "old Mac line ends": LONG.replace("\n", "\r"),
    "European": ("Décès\n" + LONG.replace(",", ";").replace(".", ",")).encode("cp1252"),
    "tabs and blanks": LONG.replace(",", " \t").replace("\n", "\t\n\n"),
    "thousands": "YEAR,Age,Dx,Ex\n" + "".join(f'{y},{x},"{d:,}","{e:,}"\n' for y, x, d, e in CELLS),
    "titles and notes": "Table 4\nMade up, 2000-2002\n\n" + LONG + "\nSource: nobody, 2020\n",
    "reordered, by sex": "Exposure,Sex,Deaths,Age,Year\n"
    + "".join(f"{e},M,{d},{x},{y}\n1,F,1,{x},{y}\n" for y, x, d, e in CELLS),
    "workbook": workbook([["Made up"], [], ["Year", "Age", "Deaths", "Exposure"], *CELLS]),
}


@pytest.mark.parametrize("name", SAVED)
def test_saved_files_read_like_a_clean_one(write, name):
    data = jp.read_mortality(write("data", SAVED[name]), sex="male")
    np.testing.assert_array_equal([data.deaths, data.exposure], [DEATHS, EXPOSURE])


@pytest.mark.parametrize("title", [True, False])
def test_database_files_in_either_order(write, title):
    paths = [
        write("Exposures_1x1.txt", hmd("Exposure to risk", 3, title)),
        write("Deaths_1x1.txt", hmd("Deaths", 2, title)),
    ]
    data = jp.read_mortality(paths, sex="male", ages=(60, 63))
    np.testing.assert_array_equal([data.deaths, data.exposure], [DEATHS, EXPOSURE])


def test_matrices_either_way_round(write):
    deaths, exposure = pd.DataFrame(DEATHS, AGES, [f"X{y}" for y in YEARS]), pd.DataFrame(EXPOSURE.T, YEARS, AGES)
    data = jp.read_mortality([write("deaths.csv", deaths.to_csv()), write("exposures.csv", exposure.to_csv())])
    np.testing.assert_array_equal([data.deaths, data.exposure], [DEATHS, EXPOSURE])


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("age,qx\n60,1%\n61,2%\n62,50%\n63,100%\n64,\n", {}),
        ("Age;q per 1000\n60;10\n61;20\n62;500\n63;1000\n", {}),
        ("x,lx\n60,1000\n61,990\n62,970.2\n63,485.1\n64,0\n", {}),
        ("age,rate\n60,10\n61,20\n62,500\n63,1000\n", {"holds": "q", "per": 1000}),
        (soa_csv(), {}),
        (soa_csv().replace("Column,1,2", "Column,1E+00,2.00,remark").replace("0.02", "0.02,checked"), {}),
        (XTBML.encode("utf-16"), {}),
        (
            "Males\nYear,x,q(x),l(x),d(x),L(x),M(x),N(x)\n"
            + "".join(
                f"{y},{x},{q if y == 2001 else 0.9},1,1,1,1,1\n" for y in YEARS for x, q in zip(AGES, Q, strict=True)
            ),
            {"year": 2001},
        ),
        (
            workbook(
                [
                    ["Age", "Males", None, None, "Females"],
                    ["x", "mx", "qx", None, "mx", "qx"],
                    *([x, 0.3, 0.3, None, 0.1, q] for x, q in zip(AGES, Q, strict=True)),
                ]
            ),
            {"sex": "female"},
        ),
    ],
    ids=["per cent", "per 1000", "survivors", "settled by keys", "SOA select", "SOA edited", "XTbML", "SSA", "ONS"],
)
def test_life_tables(write, content, keys):
    assert jp.LifeTable(write("table", content), **keys).to_frame(60).qx.tolist() == pytest.approx(Q)


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (TREASURY, {"date": "2021-12-31"}),
        (TREASURY.replace("12/31/2021", "31-Dec-21").replace("12/01/2021", "1-Dec-21"), {"date": "2021-12-31"}),
        (TREASURY.replace("12/31", "02/03"), {"date": "2021-03-02", "day_first": True}),
        ("maturity,par yield (%)\n6M,2\n1Y,3\n2Y,4\n", {}),
        ("term;rate\n0,5;2,0%\n1;3,0%\n2;4,0%\n", {}),
        (
            workbook(
                [
                    [],
                    [None, "Menu", "Euro", "Atlantis"],
                    [None, None, "EUR_1", "AT_1"],
                    [None, "Coupon_freq", 1, 1],
                    [None, "UFR", 3.3, 3.3],
                    [None, "VA"],
                    *([None, t, 0, r] for t, r in ((0.5, 0.02), (1, 0.03), (2, 0.04))),
                ]
            ),
            {"column": "Atlantis"},
        ),
    ],
    ids=["Treasury", "named months", "day first", "spelled terms", "signs", "EIOPA"],
)
def test_curves(write, content, keys):
    found = CurveSource(curve=write("curve", content), **keys).read()
    np.testing.assert_allclose([found.terms, found.rates], [[0.5, 1, 2], [0.02, 0.03, 0.04]])


@pytest.mark.parametrize(
    ("read", "content", "cause"),
    [
        (jp.read_mortality, LONG.replace("1100.5", "-1"), "line 3.*negative"),
        (jp.read_mortality, LONG.replace("1100.5", "inf"), "line 3.*finite"),
        (jp.read_mortality, LONG + "2000,60,1,1\n", "line 14.*duplicate"),
        (jp.read_mortality, LONG.replace("2001,", "2003,"), "year 2001"),
        (jp.read_mortality, LONG.replace(",61,", ",61-64,"), "single ages"),
        (jp.read_mortality, LONG.replace("deaths", "population"), "population"),
        (jp.LifeTable, "age,rate\n60,0.1\n61,0.2\n", "`holds`"),
        (jp.LifeTable, "age,qx\n60,10\n61,20\n", "`per`"),
        (jp.LifeTable, soa_csv("Projection Scale"), "not a mortality table"),
        (jp.LifeTable, '<!DOCTYPE x [<!ENTITY a "1">]><XTbML>&a;</XTbML>', "entities"),
        (jp.Curve, "term,rate\n1,3\n2,4\n", "`per`"),
        (jp.Curve, "term,a,b\n1,0.03,0.02\n2,0.04,0.02\n", "`column`"),
        (jp.Curve, TREASURY, "`date`"),
        (jp.Curve, TREASURY.replace("12/31", "02/03"), "`day_first`"),
        (jp.read_index, "year,sex,rate\n2000,M,1\n2000,F,2\n2001,M,3\n2001,F,4\n", "`where`"),
        (jp.Portfolio, "age,sex,payment\n65,M,1000\n70,F,2000\nseventy,F,3000\n", "line 4"),
        (jp.Portfolio, "age,sex,payment\n65,M,1000\n70,F,2000\n#VALUE!,F,3000\n", "line 4"),
        (jp.read_index, "year,rate\n2000,1\n2002,2\n", "year 2001"),
        (lambda path: jp.read_quotes(path, kind="annuity"), "age,price\n60,10\n200,9\n", "line 3: age"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_refusals_name_the_place_or_the_key(write, read, content, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        read(write("data", content))


def test_an_index_is_picked_by_its_labels_and_says_what_it_lacks(write):
    path = write(
        "index", "Year,Race,Rate,Remark\n2002,All races,,\n2001,All\u00a0Races,7,\n2000,All Races,8,x\n2000,Other,9,\n"
    )
    with pytest.warns(jp.JaxpriceWarning, match="no value for 2002"):
        assert jp.read_index(path, where={"race": "all races"}).values.tolist() == [8, 7]


def test_limits(write, monkeypatch):
    with pytest.raises(jp.JaxpriceError, match="larger than"):
        files.load(write("big", LONG), limit=10)
    far = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(SAVED["workbook"])) as book, zipfile.ZipFile(far, "w") as copy:
        for name in book.namelist():
            copy.writestr(name, book.read(name).replace(b'r="D15"', b'r="XFD999999"'))
    with pytest.raises(jp.JaxpriceError, match="limit"):
        jp.read_mortality(write("far.xlsx", far.getvalue()))
    monkeypatch.setattr(cells, "MAX_ROWS", 5)
    with pytest.raises(jp.JaxpriceError, match="limit of 5 rows"):
        jp.read_mortality(write("long", LONG))


def test_inspect(run, write):
    path = write("data.csv", SAVED["titles and notes"].replace("1100.5", "-1"))
    (found,) = run("inspect", path, "--json").json()["tables"]
    assert (found["ages"], found["years"], len(found["skipped"])) == ([60, 63], [2000, 2002], 2)
    assert "negative" in found["problems"][0]
    assert "female, male, total" in run("inspect", "us").out
    assert "1 to 25" in run("inspect", "soa:1152").out


READERS = (
    inspect_file,
    jp.read_mortality,
    jp.LifeTable,
    jp.read_index,
    lambda path: CurveSource(curve=path, date="2021-12-31").read(),
    lambda path: jp.read_quotes(path, kind="annuity"),
    lambda path: jp.LifeTable({"age": AGES, "qx": Q}, improvement=path, base_year=2000, start_year=2001),
    jp.read_deal,
)
SEEDS = [
    one if isinstance(one, bytes) else one.encode()
    for one in (
        *(LONG, hmd("Death rates", 2), soa_csv(), soa_csv("Projection Scale"), XTBML, TREASURY, SAVED["workbook"]),
        *("age,qx\n60,0.1\n61,1\n", "year,index\n2000,5\n2001,6\n", "age,sex,price,term\n60,M,10,5\n61,F,9,\n"),
    )
]
SCRAPS = [b"", *(bytes([c]) for c in b',;\t\n" .-+%\x000x'), b"1e999", b"nan", b"99999999999999999999", b"age", b"year"]


@settings(max_examples=600)
@given(
    seed=st.sampled_from([b"", *SEEDS]),
    edits=st.lists(
        st.tuples(st.integers(0, 6000), st.integers(0, 12), st.sampled_from(SCRAPS) | st.binary()), max_size=4
    ),
)
def test_any_bytes_give_a_table_or_our_own_error(tmp_path, seed, edits):
    for place, cut, scrap in edits:
        place %= len(seed) + 1
        seed = seed[:place] + scrap + seed[place + cut :]
    (path := tmp_path / "data").write_bytes(seed)
    for read in READERS:
        with contextlib.suppress(jp.JaxpriceError):
            assert read(path) is not None
