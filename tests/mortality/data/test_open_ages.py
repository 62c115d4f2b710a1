"""An open age group has a constant force for ever."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxprice as jp
from jaxprice.vocabulary.lives import Life

GROUPED = {"age": ["83", "84", "85+"], "mx": [0.1, 0.11, 0.2]}
YEARS = {"base_year": 2020, "start_year": 2025}


def forces(table, age=85, sex=None):
    return table.force(Life(age, sex), np.array([0.0, 30.0])).tolist()


@pytest.mark.parametrize(
    "content",
    [
        "age,mx\n84,0.1\n85+,0.2\n",
        "age,mx\n84,0.1\n85 and over,0.2\n",
        "age,mx\n85+,0.2\n84,0.1\n",
        "age,mx,qx\n84,0.1,0.095\n85+,0.2,1\n",
        "age,mx,qx\n84,0.1,0.095\n85,0.2,1\n",
        "age,mx per 1000,qx\n84,100,0.095\n85+,200,1\n",
        "age,mx,qx per 1000,ex\n84,100,95,5.5\n85+,200,1000,5\n",
        "age,qx,ex\n84,0.095,5.5\n85+,1,5\n",
        "age,qx,Life expectancy\n84,0.095,5.5\n85+,1,5\n",
        "age,qx,lx,Lx\n84,0.1,1000,950\n85+,1,900,4500\n",
        "age,lx,Tx\n84,1000,5450\n85+,900,4500\n",
        "age,lx,mx\n84,1000,0.1\n85+,900,0.2\n",
        "age,qx\n84,0.1\n85+,0.18126924692\n",
        "sex,age,qx,ex\nF,84,0.05,8\nF,85+,1,7.5\nM,84,0.095,5.5\nM,85+,1,5\n",
        "age,qx_female,qx_male,ex_female,ex_male\n84,0.05,0.095,8,5.5\n85+,1,1,7.5,5\n",
        ",Females,,Males,\nage,qx,mx,qx,mx\n84,0.05,0.051,0.095,0.1\n85+,1,0.15,1,0.2\n",
        ",Females,,,Males,,\nage,qx,lx,Lx,qx,lx,Lx\n84,0.05,1000,975,0.1,1000,950\n85+,1,950,7000,1,900,4500\n",
    ],
)
def test_every_way_of_giving_the_force(write, content):
    table = jp.LifeTable(write("table", content))
    assert forces(table, sex="male") == pytest.approx([0.2, 0.2])
    assert not table.notes


@given(age=st.floats(85, 140), years=st.floats(0, 60), scale=st.floats(0.5, 2))
def test_survival_in_the_group_is_exponential(age, years, scale):
    for interpolation in ("uniform", "balducci"):
        table = jp.LifeTable(GROUPED, scale=scale, interpolation=interpolation)
        expected = np.exp(-0.2 * scale * years)
        assert table.survival(age, [years, 95])[0] == pytest.approx(expected, rel=1e-9)


def test_the_group_lasts_the_inverse_of_its_rate():
    table = jp.LifeTable(GROUPED)
    survives = np.exp(-0.11)
    assert table.life_expectancy(84) == pytest.approx((1 + survives) / 2 + survives * 5, rel=1e-10)


def test_improvement_reaches_the_group_and_everyone_still_dies():
    hazards = jp.LifeTable(GROUPED, improvement=0.02, **YEARS).hazards(Life(85))
    q = (1 - np.exp(-0.2)) * 0.98 ** np.arange(5, 45)
    np.testing.assert_allclose(hazards[:40], -np.log(1 - q))
    assert hazards[:-1].sum() > 29
    worsening = jp.LifeTable(GROUPED, improvement=-0.05, **YEARS).hazards(Life(85))
    assert len(worsening) < 35
    assert worsening[-1] == np.inf


def test_a_closure_takes_the_place_of_the_group():
    single_ages = {"age": [83, 84], "mx": [0.1, 0.11]}
    closed = jp.LifeTable(GROUPED, closure={})
    np.testing.assert_array_equal(closed.hazards(Life(83)), jp.LifeTable(single_ages, closure={}).hazards(Life(83)))
    assert closed.notes_on_value(Life(85), 85 + np.arange(3), np.ones(3)) == []


def test_a_last_age_that_is_no_group_ends_the_table(write):
    table = jp.LifeTable(write("table", "age,mx,qx,ex\n84,0.1,0.095,1.4\n85,2,1,0.5\n"))
    assert table.horizon(Life(85)) == 1


@pytest.mark.parametrize("content", ["age,qx\n84,0.1\n85+,1\n", "age,lx\n84,1000\n85+,900\n"])
def test_a_group_without_a_force_is_pointed_out(write, content):
    with pytest.warns(jp.JaxpriceWarning, match=r"85\+, which 90.0% .* does not say how long it lasts.*\[open-age\]"):
        assert jp.LifeTable(write("table", content)).horizon(Life(85)) == 1


def test_a_value_that_lies_in_the_group_is_pointed_out():
    table = jp.LifeTable(GROUPED)
    ages = 83 + np.arange(4.0)
    (note,) = table.notes_on_value(Life(83), ages, np.array([4, 3, 2, 1]))
    assert note.startswith("30% of the value")
    assert note.endswith("[open-age]")
    assert table.notes_on_value(Life(83), ages, np.array([4, 3, 0.1, 0])) == []
    assert table.notes_on_value(Life(83), ages, np.zeros(4)) == []


def test_refusals():
    with pytest.raises(jp.JaxpriceError, match="also older ages"):
        jp.LifeTable({"age": ["84+", "85"], "mx": [0.1, 0.2]})
    with pytest.raises(jp.JaxpriceError, match="last for centuries"):
        jp.LifeTable(GROUPED, scale=0.001).hazards(Life(85))
