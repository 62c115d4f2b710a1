"""Life tables whose headers mislead or say little. Each should give the rates that it was made from."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import jaxprice as jp

AGES = np.arange(40, 96)
FORCE = 3e-5 * 1.1**AGES * 0.1 / np.log(1.1)  # a year's worth of Gompertz's law
Q = 1 - np.exp(-FORCE)
ALIVE = 1e6 * np.exp(-np.cumsum(np.append(0, FORCE[:-1])))
SURVIVAL = ALIVE[45] / ALIVE[25]  # from 65 to 85


def csv(columns, **options):
    return pd.DataFrame(columns).to_csv(**{"index": False} | options)


FILES = {
    "pandas' row numbers": (csv({"exact_age": AGES, "qx": Q}, index=True), {}),
    "R's row numbers, saved twice": (csv({"X": AGES - 39, "age": AGES, "qx": Q}), {}),
    "row numbers after a filter": (csv({"": 2 * AGES, "age_x0": AGES, "qx": Q}), {}),
    "ages as the labels of rows": (csv({"": AGES, "qx": Q}), {}),
    "a suffix": (csv({"age": [f"{age} anos" for age in AGES], "qx": Q}), {}),
    "a prefix": (csv({"age": [f"A_{age}" for age in AGES], "qx": Q}), {}),
    "ages across, in codes": (
        csv({"Year": [2020, 2021]} | {f"Dra{age}": [q / 2, q] for age, q in zip(AGES, Q, strict=True)}),
        {"holds": "q", "year": 2021},
    ),
    "years across, in codes": (csv({"age": AGES, "q2020": Q / 2, "q2021": Q}), {"holds": "q", "year": 2021}),
    "one of those by `column`": (csv({"age": AGES, "q2020": Q / 2, "q2021": Q}), {"holds": "q", "column": "q2021"}),
    "one period": (csv({"Year": "2020/22", "age": AGES, "qx": Q}), {}),
    "`column` beside exposures": (csv({"age": AGES, "fit": Q, "exposure": ALIVE}), {"column": "fit", "holds": "q"}),
    "bare sexes beside q": (
        csv({"age": AGES, "q M 2020": Q, "M": 0.02, "q F 2020": Q / 2, "F": 0.01}),
        {"sex": "male"},
    ),
    "women by their initial": (csv({"age": AGES, "m_lx": ALIVE**2, "v_lx": ALIVE}), {"sex": "female"}),
    "`values` for sexes": (
        csv({"sex": np.repeat([1, 2], len(AGES)), "age": [*AGES, *AGES], "qx": [*Q / 2, *Q]}),
        {"values": {"sex": {"1": "male", "2": "female"}}, "sex": "female"},
    ),
    "`values` for an age": (csv({"age": ["youngest", *AGES[1:]], "qx": Q}), {"values": {"age": {"Youngest": 40}}}),
    "units that look like names": (
        ",lx,qx,ex\nAge,no.,rate,years\n" + csv({"a": AGES, "l": ALIVE, "q": Q, "e": 40.5 - AGES / 3}, header=False),
        {},
    ),
    "any row above `cells`": (
        "age,qx\nAlter,je Person\n" + csv({"age": AGES, "qx": Q}, header=False),
        {"cells": "A3:B"},
    ),
    "a page break": (
        csv({"Âge": AGES[:30], "qx": Q[:30]})
        + "(continued)\nLife table,Both sexes\n"
        + csv({"x": AGES[30:], "q": Q[30:]}),
        {},
    ),
    "the ages twice": ("age,qx,age,ex\n" + csv({"a": AGES, "q": Q, "b": AGES, "e": 40.5 - AGES / 3}, header=False), {}),
    "values headed Total": (
        csv({"Sexo": np.repeat(["Hombres", "Mujeres"], len(AGES)), "age": [*AGES, *AGES], "Total": [*Q / 2, *Q]}),
        {"where": {"Sexo": "Mujeres"}, "holds": "q", "sex": "female"},
    ),
    "numbered notes": (csv({"age": AGES, "qx": Q}) + '\nFootnotes:\n1,"Rates are for three years."\n', {}),
    "q rounded beside l": (csv({"age": AGES, "qx": Q.round(2), "lx": ALIVE}), {}),
    "l rounded beside q": (csv({"age": AGES, "qx": Q, "lx": (ALIVE / 1000).round()}), {}),
}


@pytest.mark.parametrize(("text", "keys"), FILES.values(), ids=FILES)
def test_the_table_is_read(write, text, keys):
    assert jp.LifeTable(write("t.csv", text), **keys).survival(65, 20) == pytest.approx(SURVIVAL, rel=1e-9)


def test_decimals_in_a_dataframe():
    table = pd.DataFrame({"age": map(Decimal, AGES.tolist()), "qx": map(Decimal, Q.tolist())})
    assert jp.LifeTable(table).survival(65, 20) == pytest.approx(SURVIVAL)


@pytest.mark.parametrize("header", ["Age reached during the year", "Age next birthday"])
def test_rates_that_start_half_a_year_early(header):
    table = jp.LifeTable({header: AGES, "qx": 1 - np.exp(-FORCE / 1.1**0.5)}, columns={"age": "A"})
    assert table.survival(65, 20) == pytest.approx(SURVIVAL, rel=2e-3)  # taken as exact, it is 5% too high


def test_the_last_age_with_more_words_is_an_open_group():
    ages = ["0 anos", "1 ano", "2 anos", "3 anos ou mais"]
    table = jp.LifeTable({"age": ages, "mx": [0.1, 0.2, 0.3, 0.5]})
    assert table.survival(0, 7) == pytest.approx(np.exp(-0.6 - 4 * 0.5))


@pytest.mark.parametrize(
    ("columns", "keys", "cause"),
    [
        ({"age": AGES, "qx": ALIVE / 10}, {"per": 100_000}, r'as survivors do.*`holds = "l"`'),
        ({"age": AGES, "qx": Q, "lx": ALIVE**2 / 1e6}, {}, "disagree"),
        ({"age": AGES, "qx": 0.02 - AGES / 10_000}, {}, "do not rise with age"),
        ({"age": [f"{age} months" for age in AGES], "qx": Q}, {}, "not a whole age"),
        ({"": AGES - 40, "Edad": AGES, "qx": Q}, {}, r'only number the rows.*age = "Edad"'),
        ({"year": [2020, 2021], "V1": [0.1, 0.1], "V2": [0.2, 0.2]}, {"holds": "q"}, "no column of ages"),
    ],
)
def test_what_is_no_life_table(columns, keys, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        jp.price(jp.Annuity(age=65), mortality=jp.LifeTable(columns, **keys), discount=0.03)
