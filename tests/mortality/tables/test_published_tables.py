"""The Society of Actuaries' files: each gives a plausible table, or is refused by name."""

import numpy as np
import pytest

import jaxprice as jp
from jaxprice.vocabulary.lives import Life
from samples import XTBML, soa_csv

YEARS = {"base_year": 2006, "start_year": 2026}


def met(table, age):
    return -np.expm1(-table.hazards(Life(age)))


@pytest.mark.parametrize("number", [1, 42, 258, 364, 811, 858, 1076, 1439, 1580, 2362, 2745, 2790, 3399, 3602, 3604])
def test_a_sample_is_plausible(number):
    table = jp.LifeTable(f"soa:{number}")
    table.horizon(Life(60))
    q = met(table, 60)
    assert q[0] < q[20] < q[30] < 0.6
    assert 7 < np.cumprod(1 - q).sum() < 32
    assert (q[2:31] / q[1:30]).max() < 2.1


@pytest.mark.parametrize(
    ("number", "cause"),
    [
        (3139, "one of factors"),
        (3140, "one of factors"),
        (2855, "one of factors"),
        (47, "'Selection Factors'"),
        (750, "'Termination Voluntary'"),
        (950, "one of remarriage"),
        (2583, "give it as `improvement`"),
        (352, "ages in groups"),
        (1554, "not by age|pick one with `part`"),
        (1578, "by year of birth"),
        (1577, "by year of birth"),
    ],
)
def test_what_is_no_life_table_is_refused_by_name(number, cause):
    with pytest.raises(jp.JaxpriceError, match=rf"soa:{number} \(.*({cause})"):
        jp.LifeTable(f"soa:{number}").horizon(Life(40))


@pytest.mark.parametrize(
    ("number", "cause"), [(3139, "not an improvement scale"), (2953, "not by age and calendar year"), (2963, "'Lamda'")]
)
def test_what_is_no_scale_is_refused_by_name(number, cause):
    with pytest.raises(jp.JaxpriceError, match=rf"soa:{number} \(.*{cause}"):
        jp.LifeTable("soa:887", improvement=f"soa:{number}", **YEARS)


def test_factors_are_told_by_their_size_too(write):
    cells = "".join(f'<Y t="{age}">0.9</Y>' for age in range(20, 60))
    with pytest.raises(jp.JaxpriceError, match=r"not a mortality table: its values at ages 20-60 are about 0\.9"):
        jp.LifeTable(write("table", XTBML.replace("<Axis>", "<Axis>" + cells)))


def test_other_decrements_serve_only_as_transitions(write):
    remarriage = jp.LifeTable("soa:950", part=2)
    assert remarriage.force(Life(25), np.zeros(1)) == pytest.approx(-np.log(1 - 0.10944), abs=1e-5)
    lapses = jp.LifeTable(write("table", soa_csv("Termination Voluntary")), holds="q")
    assert lapses.force(Life(60), np.zeros(1)) == pytest.approx(-np.log(0.99))
    with pytest.raises(jp.JaxpriceError, match="transition"):
        lapses.horizon(Life(60))


def test_ultimate_rates_by_age_at_entry_agree_with_the_table_that_they_extend():
    np.testing.assert_allclose(met(jp.LifeTable("soa:3601"), 55)[:45], met(jp.LifeTable("soa:363"), 55)[:45], atol=2e-8)
    ultimate = jp.LifeTable("soa:3601", part=2)
    np.testing.assert_allclose(met(ultimate, 15)[:85], met(jp.LifeTable("soa:363", part=2), 15)[:85], atol=2e-8)
    assert "row x at age x + 15" in ultimate.reads[0].what


def test_the_cmi_tables_are_by_attained_age_whether_or_not_they_say_so():
    assert met(jp.LifeTable("soa:2360"), 60)[:3] == pytest.approx([0.005774, 0.00868, 0.010112])
    assert met(jp.LifeTable("soa:2362"), 60)[5] == pytest.approx(0.013724)


def test_a_table_of_accidents_says_so():
    assert "accidental deaths alone" in jp.LifeTable("soa:714").notes_for([Life(40)])[0]


def test_select_rates_take_the_unit_too(write):
    table = jp.LifeTable(write("table", soa_csv()), per=10)
    assert met(table, 60)[:3] == pytest.approx([0.001, 0.002, 0.05])


def test_a_spike_is_named_for_the_lives_that_can_meet_it():
    table = jp.LifeTable("soa:895")
    (note,) = table.notes_for([Life(60), Life(64.5), Life(70)])
    assert "q = 0.070327 at age 64, between 0.011492 and 0.014231" in note
    assert note.endswith("[spike]")
    assert table.notes_for([Life(64.5)]) == [note]
    assert table.notes_for([Life(65)]) == []


def test_childhood_and_the_last_age_are_no_spikes():
    table = jp.LifeTable({"age": range(15, 22), "qx": [0.001, 0.01, 0.001, 0.001, 0.001, 1, 0]})
    assert table.notes_for([Life(15)]) == []


def test_a_file_of_generations_is_not_read_as_periods_in_silence(write):
    path = write("table", "Cohort life tables\nYear,x,qx\n1960,60,0.2\n1960,61,1\n1961,60,0.1\n1961,61,1\n")
    with pytest.warns(jp.JaxpriceWarning, match=r"born in 1961.*\[table-kind\]"):
        table = jp.LifeTable(path, year=1961)
    assert table.reads[0].what == "probabilities of death, born in 1961"
