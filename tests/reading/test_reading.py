"""What all readers share: refusals that name the place, limits, and no crash on any bytes."""

import contextlib
import io
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxprice as jp
from jaxprice.discount.reading import CurveSource
from jaxprice.front.inspection import inspect_file
from jaxprice.reading import cells, files
from samples import AGES, LONG, SAVED, TREASURY, XTBML, Q, hmd, soa_csv


@pytest.mark.parametrize(
    ("read", "content", "cause"),
    [
        (jp.read_mortality, LONG.replace("1100.5", "-1"), "line 3.*negative"),
        (jp.read_mortality, LONG.replace("1100.5", "inf"), "line 3.*finite"),
        (jp.read_mortality, LONG + "2000,60,1,1\n", "line 14.*duplicate"),
        (jp.read_mortality, LONG.replace("2001,", "2003,"), "year 2001"),
        (jp.read_mortality, LONG.replace(",61,", ",61-64,"), "single ages"),
        (jp.read_mortality, LONG.replace("deaths", "population"), "population"),
        (jp.LifeTable, "age,rate\n60,0.1\n61,0.2\n", "`holds = "),
        (jp.LifeTable, "age,qx\n60,10\n61,20\n", "`per = "),
        (jp.LifeTable, soa_csv("Projection Scale"), "not a mortality table"),
        (jp.LifeTable, '<!DOCTYPE x [<!ENTITY a "1">]><XTbML>&a;</XTbML>', "entities"),
        (jp.Curve, "term,rate\n1,3\n2,4\n", "`per = "),
        (jp.Curve, "term,a,b\n1,0.03,0.02\n2,0.04,0.02\n", "`column = "),
        (jp.Curve, TREASURY, "`date`"),
        (jp.Curve, TREASURY.replace("12/31", "02/03"), "`day_first = "),
        (jp.read_index, "year,sex,rate\n2000,M,1\n2000,F,2\n2001,M,3\n2001,F,4\n", "`where = "),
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
    content if isinstance(content, bytes) else content.encode()
    for content in (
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
