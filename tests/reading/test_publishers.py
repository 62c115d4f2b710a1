"""Files in the layouts of statistical offices and central banks. Their numbers are made up."""

import numpy as np
import pytest

from jaxprice.checking.errors import JaxpriceError
from jaxprice.reading.labels import labels_in
from jaxprice.reading.names import maturity_of
from jaxprice.reading.sources import Reading, read_frame

EUROSTAT = """freq,indic_de,sex,age,geo\\TIME_PERIOD\t2022 \t2023
A,DEATHRATE,M,Y1,IS\t0.3 p\t0.4 p
A,PROBDEATH,M,Y1,IS\t0.2 ep\t0.21 b
A,PROBDEATH,M,Y2,IS\t: \t0.31 p
A,PROBDEATH,M,Y_GE2,IS\t1 p\t: z
A,PROBDEATH,M,Y_GE3,IS\t: \t1 p
A,PROBDEATH,M,Y_LT1,IS\t0.1 p\t0.11 p
"""
DESTATIS = """Tabelle: 1
Sterbetafel;;;;;;;;
;Geschlecht;;;;;;;
;männlich;;;;weiblich;;;
;Sterben [q(x)];;Jahre [L(x)];;Sterben [q(x)];;Jahre [L(x)];
;Ziffer;Ziffer;Jahre;Jahre;Ziffer;Ziffer;Jahre;Jahre
2020/22;;;;;;;;
0 Jahre;0,004;e;998;e;0,003;e;999;e
1 Jahr;0,002;e;995;e;0,001;e;996;e
2021/23;;;;;;;;
0 Jahre;0,008;e;994;e;0,007;e;995;e
1 Jahr;0,006;e;990;e;0,005;e;991;e
__________
Stand: 01.01.2025
"""
WONDER = """"Notes"\t"Single-Year Ages"\t"Single-Year Ages Code"\tDeaths\tPopulation\tCrude Rate
\t"< 1 year"\t"0"\t50\t10000\t500.0
\t"1 year"\t"1"\t4\t10000\tUnreliable
\t"Not Stated"\t"NS"\t3\tNot Applicable\tNot Applicable
"Total"\t\t\t57\t20000\t285.0
"---"
"Year/Month: 2016"
"Calculate Rates Per: 100,000"
"""


@pytest.fixture
def read(tmp_path):
    def read(text, name="table.txt", **keys):
        path = tmp_path / name
        path.write_text(text, encoding="utf-8")
        return read_frame(path, Reading(**keys))

    return read


def by_age(frame, role):
    ages = labels_in(frame, frame.find("age"), "age")
    labels = [f"{number}{mark}" for number, mark in zip(*ages, strict=True)]
    return dict(zip(labels, frame.numbers(frame.find(role)).tolist(), strict=True))


def test_eurostat_has_each_year_s_own_open_group(read):
    q = {"indic_de": "PROBDEATH"}
    assert by_age(read(EUROSTAT, where=q | {"year": 2022}), "q") == {"0": 0.1, "1": 0.2, "2+": 1}
    assert by_age(read(EUROSTAT, where=q, cells="C:C"), "q") == {"0": 0.11, "1": 0.21, "2": 0.31, "3+": 1}


def test_eurostat_s_indicator_says_what_the_values_are(read):
    assert by_age(read(EUROSTAT, where={"indic_de": "DEATHRATE", "year": 2023}), "m") == {"1": 0.4}
    assert "q" not in read(EUROSTAT.replace("DEATHRATE", "LIFEXP"), where={"indic_de": "LIFEXP"}).roles


def test_eurostat_s_counts_leave_out_totals_and_keep_their_unit(read):
    rows = {"TOTAL": "60", "UNK": "0", "Y1": "20", "Y2": ":", "Y_LT1": "10", "Y_OPEN": "30"}
    text = "unit,sex,age,geo\\time\t2020 \n" + "".join(f"THS,T,{age},IS\t{count} \n" for age, count in rows.items())
    frame = read(text, name="estat_demo_magec.tsv")
    assert by_age(frame, "deaths") == {"0": 10, "1": 20, "2+": 30}
    assert frame.header[-1] == "deaths (thousands)"


@pytest.mark.parametrize(
    ("indicator", "ages"),
    [
        ("PROBDEATH", ["Y_LT1", "Y_GE1"]),
        ("PROBDEATH:Probability", ["Y_LT1:Less than 1 year", "Y_GE1:1 year or over"]),
        ("Probability of dying between exact ages (qx)", ["Less than 1 year", "1 year or over"]),
    ],
)
def test_eurostat_s_sdmx_has_codes_or_labels(read, indicator, ages):
    text = "DATAFLOW,LAST UPDATE,indic_de,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n"
    for age, q in zip(ages, ["0.1,p", "1,"], strict=True):
        text += f"ESTAT:DEMO_MLIFETABLE(1.0),01/01/24 23:00:00,{indicator},M,{age},IS,2023,{q}\n"
    assert by_age(read(text), "q") == {"0": 0.1, "1+": 1}


def test_a_row_that_does_not_fit_eurostat_s_keys_is_refused(read):
    with pytest.raises(JaxpriceError, match="line 8"):
        read(EUROSTAT + "A,M,Y4\t0.1\t0.1\n")


def test_destatis_keeps_the_sheet_s_letters_and_tells_periods_apart(read):
    frame = read(DESTATIS, where={"table": "2021/23"}, columns={"q": "F"})
    assert by_age(frame, "q") == {"0": 0.007, "1": 0.005}
    assert frame.heading(frame.find("q")).endswith("weiblich qx")
    assert by_age(read(DESTATIS, cells="A8:B9"), "q") == {"0": 0.004, "1": 0.002}


def test_wonder_takes_its_year_and_unit_from_the_query(read):
    frame = read(WONDER)
    assert by_age(frame, "deaths") == {"0": 50, "1": 4}
    assert np.isnan(by_age(frame, "m")["1"])
    assert "per 100,000" in frame.heading(frame.find("m"))
    assert frame.numbers(frame.find("year")).tolist() == [2016, 2016]


@pytest.mark.parametrize(
    ("margins", "terms"),
    [("years:,0.5,1,1.5", [0.5, 1, 1.5]), ("months:,1,2,3\nyears:,0.0833,0.1667,0.25", [1 / 12, 2 / 12, 3 / 12])],
)
def test_the_bank_of_england_has_its_terms_across(read, margins, terms):
    frame = read(f",UK nominal spot curve\nMaturity\n{margins}\n#VALUE!\n2025-10-01,,4.1,4.2\n2025-10-02,4,4.2,4.3\n")
    assert frame.text(frame.find("date")) == ["2025-10-01", "2025-10-02"]
    assert list(map(maturity_of, frame.header[1:])) == pytest.approx(terms)
    assert "spot" in frame.caption
