"""`cells` and `columns`, with which a user points to a table that the reader cannot find."""

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from jaxprice.checking.errors import JaxpriceError
from jaxprice.front.inspection import inspect_file
from jaxprice.reading.addresses import block_of, letter_of, place_named
from jaxprice.reading.delimited import from_text
from jaxprice.reading.files import File
from jaxprice.reading.framing import frame_of

TWO_TABLES = "All rates per 1000\nMales\nage,qx\n60,9\n61,10\n\nFemales\nage,qx\n60,5\n61,6\n"


def framed(text, **keys):
    return frame_of(from_text(File("t.csv", text.encode())), **keys)


def values(frame, role):
    return frame.numbers(frame.find(role)).tolist()


@pytest.mark.parametrize("cells", ["A8:B10", "a9:b10", "$A$9:$B$10", "A7:B", "A9", "9:10", "A9:Z99"])
def test_a_block_keeps_its_header_and_the_titles_that_speak_of_it(cells):
    frame = framed(TWO_TABLES, cells=cells)
    assert values(frame, "q") == [5, 6]
    assert frame.caption == "All rates per 1000 Females"


def test_rows_are_counted_as_a_spreadsheet_shows_them():
    frame = framed('"Two\nlines\n",\n\nage,qx\n60,0.1\n61,0.2\n62,0.3\n', cells="A5:B6")
    assert values(frame, "age") == [61, 62]
    assert frame.lines.tolist() == [7, 8]
    assert frame.block == "A5:B6"


def test_a_table_beside_another_takes_its_own_title_and_not_the_other_s_unit():
    frame = framed("Males,,,Females\n,per 1000\nage,qx,,age,qx\n60,9,,60,0.005\n61,10,,61,0.006\n", cells="D3:E5")
    assert frame.title == "Females"


@pytest.mark.parametrize("cells", [None, "C3:D4"])
def test_a_table_without_a_header_loses_no_row(cells):
    frame = framed("Rates per 1,000\n\n,,60,9\n,,61,10\n", cells=cells, columns={"age": "C", "q": "D"})
    assert values(frame, "q") == [9, 10]
    assert frame.caption == "Rates per 1 000"


def test_a_spoilt_first_row_is_no_header():
    with pytest.raises(JaxpriceError, match="'oops' is not a finite number"):
        values(framed("60,oops\n61,0.2\n", cells="A1:B2", columns={"q": "B"}), "q")


@pytest.mark.parametrize(
    ("header", "name", "column"),
    [
        ("x,M,F", "M", 1),
        ("x,B,A", "A", 2),
        ("x,B,A", "column B", 1),
        ("x,e,b", "B", 1),
        ("x,e,b", "b", 2),
        ("x,Lx,lx", "lx", 2),
        ("x,Lx,lx", "Lx", 1),
        ("x,Male,Male", "c", 2),
        (",Basic,Loaded\nx,Male,Male", "Loaded male", 2),
    ],
)
def test_a_column_is_named_by_header_or_letter(header, name, column):
    assert framed(f"{header}\n60,1,2\n61,3,4\n", columns={"q": name}).chosen == {"q": column}


def test_a_chosen_role_is_taken_from_any_other_column():
    assert framed("age,qx,mx\n60,1,2\n61,3,4\n", columns={"q": "mx"}).roles == ["age", None, "q"]


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        ("60,1\n61,2\n", {}, "holds no table; give it a row of column names"),
        ("age,qx\n60,1\n", {"cells": "A9:B20"}, "only within A1:B2"),
        ("age,qx\n60,1\n", {"cells": "A1:B1"}, "no rows of numbers"),
        ("age,qx\n60,1\n", {"cells": "B2:A1"}, "ends before it starts"),
        ("age,qx\n60,1\n", {"cells": "Rates!A1:B2"}, "`sheet`"),
        ("age,qx\n60,1\n", {"columns": {"q": "F"}}, "no column named 'F'.*letters A to B"),
        ("age,qx\n60,1\n", {"columns": {"q": "B", "m": "qx"}}, "to both 'q' and 'm'"),
        ("age,Lx,lx\n60,1,2\n", {"columns": {"l": "LX"}}, "B .*, C .*by its letter"),
        ("age,C,D\n60,1,2\n", {"columns": {"age": "A", "q": "C"}}, 'write "column C" or "column B"'),
    ],
)
def test_what_points_nowhere_or_two_ways_is_refused(text, keys, cause):
    with pytest.raises(JaxpriceError, match=cause):
        framed(text, **keys)


def test_a_role_that_the_reader_lacks_is_refused():
    with pytest.raises(JaxpriceError, match="did you mean 'age'"):
        framed("a,b\n60,1\n", columns={"ages": "a"}).check_roles(["age", "q"])


@seed(1)
@settings(max_examples=30, deadline=None)
@given(top=st.integers(0, 12), left=st.integers(0, 30), skipped=st.integers(0, 3), has_header=st.booleans())
def test_a_block_is_read_wherever_it_stands(top, left, skipped, has_header):
    rows = ["x,value"] if has_header else []
    first = top + len(rows) + skipped + 1
    rows += [f"{age},0.{age}" for age in range(61, 66)]
    text = "\n" * top + "".join(f"{',' * left}{row}\n" for row in rows)
    age, q = letter_of(left), letter_of(left + 1)
    frame = framed(text, cells=f"{age}{first}:{q}", columns={"age": f"column {age}", "q": q})
    assert values(frame, "q") == [age / 100 for age in range(61 + skipped, 66)]


def test_letters_are_a_spreadsheet_s():
    assert [letter_of(place) for place in (0, 25, 26, 701, 702)] == ["A", "Z", "AA", "ZZ", "AAA"]
    assert place_named("XFD") == 16383
    assert block_of("b2:aa").last_column == 26


def test_inspect_shows_letters_and_units(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("Scheme A\n,Alder,Risiko\n,,per 1000\n,60,9\n,61,10\n")
    (table,) = inspect_file(path, cells="B2:C5", columns={"age": "B", "q": "C"})
    assert table["cells"] == "B4:C5"
    assert table["letters"] == {"B": "Alder", "C": "Risiko per 1000"}
    assert table["units"] == {"C": ["per 1000"]}
    assert table["ages"] == [60, 61]
