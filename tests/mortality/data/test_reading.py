"""Deaths, tables and indices as they are published and as people save them."""

import numpy as np
import pandas as pd
import pytest

import jaxprice as jp
from samples import AGES, DEATHS, EXPOSURE, SAVED, XTBML, YEARS, Q, hmd, soa_csv, workbook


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


def test_an_index_is_picked_by_its_labels_and_says_what_it_lacks(write):
    path = write(
        "index", "Year,Race,Rate,Remark\n2002,All races,,\n2001,All\u00a0Races,7,\n2000,All Races,8,x\n2000,Other,9,\n"
    )
    with pytest.warns(jp.JaxpriceWarning, match="no value for 2002"):
        assert jp.read_index(path, where={"race": "all races"}).values.tolist() == [8, 7]


def test_an_index_from_weights_by_country_age_and_sex():
    weights = {"age_weights": [[60, 64, 0.3], [65, 65, 0.7]], "sex_weights": {"male": 0.65, "female": 0.35}}
    index = jp.read_index(
        series=[{"data": "dk", "weight": 0.9, **weights}, {"data": "us-index", "weight": 0.1}], years=(1990, 2011)
    )
    expected = 0.1 * 740.6e-5
    for sex, share in weights["sex_weights"].items():
        data = jp.read_mortality("dk", sex=sex, ages=(60, 65), years=(2011, 2011))
        expected += 0.9 * share * (0.3 * data.deaths[:5].sum() / data.exposure[:5].sum() + 0.7 * data.rates[5, 0])
    assert index.values[-1] == pytest.approx(expected)
