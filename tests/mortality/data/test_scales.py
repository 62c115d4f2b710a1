"""Scales of improvement in the layouts that people write them in, and sources with keys of their own."""

import numpy as np
import pytest

import jaxprice as jp
from jaxprice.vocabulary.lives import Life

TABLE = {"age": [64, 65, 66, 67], "qx": [0.1, 0.2, 0.3, 1]}
YEARS = {"base_year": 2020, "start_year": 2022}
# Up to age 65 the rate is 1% in 2021 and 2% later; from 66 it is 3% in 2021 and 4% later.
MET = [0.1 * 0.99 * 0.98, 0.2 * 0.99 * 0.98**2, 0.3 * 0.97 * 0.96**3, 1]
BY_AGE = [0.1 * 0.99**2, 0.2 * 0.99**3, 0.3 * 0.97**4, 1]
SIDE_BY_SIDE = "age,men,women,G2x,G2y\n64,0.1,0.05,0.01,0\n65,0.2,0.1,0.01,0\n66,0.3,0.2,0.03,0\n67,1,1,,\n"


def met(table, sex=None):
    return (-np.expm1(-table.hazards(Life(64, sex)))).tolist()


def improved(improvement, **keys):
    return jp.LifeTable(TABLE, improvement=improvement, **YEARS, **keys)


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (',2021,2022,2023+\n"<= 65",0.01,0.02,0.02\n66+,0.03,0.04,0.04\n', {}),
        ("Age,≤ 2021,2022,2023,2024 and later\n≤65,0.01,0.02,0.02,0.02\n≥ 66,0.03,0.04,0.04,0.04\n", {}),
        ("Age,2021,2022,2023\n<66,0.01,0.02,0.02\n>65,0.03,0.04,0.04\n", {}),
        ("Age,2021,2022,2023+\n65 and under,1%,2%,2%\n66 and over,3%,4%,4%\n", {}),
        ("Improvement (%)\nAge,2021,2022,2023+\n65,1,2,2\n66,3,4,4\n", {}),
        ("Age,2021,2022,2023+\n65,1,2,2\n66,3,4,4\n", {"per": 100}),
        ("Age,2021,2022,2023+\n65,-1,-2,-2\n66,-3,-4,-4\n", {"per": 100, "sign": -1}),
        ("Long-term rate 1.5%\nAge,2021,2022,2023+\n65,0.01,0.02,0.02\n66,0.03,0.04,0.04\n", {}),
        ("Year,<=65,66,67+\n2021,0.01,0.03,0\n2022+,0.02,0.04,0\n", {}),
        ("age,year,improvement (%)\n<=65,2021,1\n<=65,2022+,2\n66,2021,3\n66,2022+,4\n", {}),
        ("a,b,c\n65,2021,0.01\n65,2022,0.02\n66,2021,0.03\n66,2022,0.04\n", {"columns": {"age": "A", "year": "B"}}),
    ],
)
def test_by_age_and_year(write, content, keys):
    table = improved({"file": write("scale", content), **keys})
    assert met(table) == pytest.approx(MET)
    assert not table.notes


@pytest.mark.parametrize(
    "content",
    [
        "gender,age,improvement\nfemale,65,0\nfemale,66,0\nmale,65,0.01\nmale,66,0.03\n",
        "age,female,male\n65,0,0.01\n66,0,0.03\n",
        "age,qx,female_improvement,male_improvement\n65,0.5,0,0.01\n66,1,0,0.03\n",
    ],
)
def test_each_life_gets_its_own_sex(write, content):
    table = improved(write("scale", content))
    assert met(table, "male") == pytest.approx(BY_AGE)
    assert met(table, "female") == pytest.approx(TABLE["qx"])


def test_sources_with_their_own_keys(write):
    path = write("both", SIDE_BY_SIDE)
    table = jp.LifeTable(
        {"male": {"file": path, "column": "men"}, "female": {"file": path, "columns": {"q": "C"}}},
        holds="q",
        improvement={
            "male": {"file": path, "column": "G2x"},
            "female": {"file": path, "columns": {"improvement": "E"}},
        },
        **YEARS,
    )
    assert met(table, "male") == pytest.approx(BY_AGE)
    assert met(table, "female") == pytest.approx([0.05, 0.1, 0.2, 1])
    assert [(read.what, read.where[-5:]) for read in table.reads[2:]] == [
        ("yearly rates of improvement", "'G2x'"),
        ("yearly rates of improvement", "'G2y'"),
    ]


def test_a_scale_with_the_wrong_sign_and_its_cure(write):
    path = write("scale", "age,improvement\n65,-0.01\n66,-0.03\n")
    with pytest.warns(jp.JaxpriceWarning, match=r"worse at all ages, by about 2.0% .*sign = -1 } \[improvement-sign\]"):
        improved(path)
    cured = improved({"file": path, "sign": -1})
    assert met(cured) == pytest.approx(BY_AGE)
    assert not cured.notes
    assert "write improvement = 0.01" in improved(-0.01).notes[0]


def test_years_before_the_base_year_do_not_count_against_a_scale(write):
    assert not improved(write("scale", "age,2019,2020,2021\n65,-0.1,-0.1,0.001\n66,-0.1,-0.1,0.001\n")).notes


def test_a_scale_for_the_other_sex(write):
    table = improved(write("scale", "Males\nage,improvement\n65,0.01\n66,0.03\n"))
    assert table.notes_for([Life(64, "male")]) == []
    assert table.notes_for([Life(64, "female")])[0].endswith("check `improvement` [sex]")


@pytest.mark.parametrize(
    ("content", "keys", "cause"),
    [
        ("age,qx\n65,0.01\n66,0.02\n", {}, "looks like mortality"),
        ("age,value\n" + "".join(f"{age},{1e-5 * 1.1**age}\n" for age in range(50, 80)), {}, "looks like mortality"),
        ("age,improvement\n65,1.5\n66,1.2\n", {}, "1.5 at age 65.*per = 100"),
        ("age,improvement (%)\n65,0.015\n66,0.012\n", {}, "none is over 0.015"),
        ("age,monthly improvement\n65,0.01\n66,0.01\n", {}, "'monthly'"),
        ("age,scale A,scale B\n65,0.01,0.02\n66,0.01,0.02\n", {}, "several columns"),
        ("age,2021,2022,2023\n65,0.01,,0.01\n66,0.01,0.01,0.01\n", {}, "age 65 in 2022"),
        ("age,2020,2025,2030\n65,0.01,0.01,0.01\n66,0.01,0.01,0.01\n", {}, "add 2021"),
        ("age,improvement\n60,0.01\n65,0.01\n70,0.01\n", {}, "ages in groups"),
        ("By year of birth\nage,1960,1961,1962\n65,0.01,0.01,0.01\n66,0.01,0.01,0.01\n", {}, "'year of birth'"),
        ("age,improvement\n65,0.01\n66,0.01\n", {"colum": "x"}, "improvement: unknown key 'colum'"),
    ],
)
def test_refusals(write, content, keys, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        improved({"file": write("scale", content), **keys})


def test_one_rate_in_per_cent_is_refused():
    with pytest.raises(jp.JaxpriceError, match=r"write 0\.01 for 1%"):
        improved(1.5)
