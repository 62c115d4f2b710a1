"""A refusal offers only keys under which the file reads, and pasting one gives the right numbers."""

import re
import tomllib

import numpy as np
import pytest

import jaxprice as jp
from jaxprice.front.inspection import inspect_file

AGES = np.arange(60, 91)
Q = (1 - np.exp(-3e-5 * 1.1**AGES)).round(6)
ALIVE = 100_000 * np.cumprod(np.append(1, 1 - Q[:-1]))


def rows(*columns, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def offers(read, *arguments, **keys):
    with pytest.raises(jp.JaxpriceError) as refusal:
        read(*arguments, **keys)
    offer = str(refusal.value).partition("it reads with ")[2].partition("; or ")[0]
    cures = filter(None, offer.split(", or with "))
    return [tomllib.loads("\n".join(re.findall("`(.*?)`", cure))) for cure in cures]


def test_one_message_gives_every_key_that_a_file_needs(write):
    file = write(
        "t.csv", "Idade;Taxa;Vivos;Esperança\n" + rows(AGES, 1000 * Q, ALIVE, 24.5 - 0.7 * (AGES - 60), separator=";")
    )
    cures = offers(jp.LifeTable, file)
    assert {"columns": {"age": "Idade"}, "column": "Taxa", "holds": "q", "per": 1000} in cures
    assert {"columns": {"age": "Idade"}, "column": "Vivos", "holds": "l"} in cures
    assert "Esperança" not in str(cures)
    for cure in cures:
        if cure["holds"] != "m":
            assert jp.LifeTable(file, **cure).survival(60, 20) == pytest.approx(ALIVE[20] / ALIVE[0])


def test_no_unit_is_offered_for_one_misprint(write):
    assert offers(jp.LifeTable, write("t.csv", "age,qx\n" + rows(AGES, np.where(AGES == 70, 2.3, Q)))) == []


def test_a_key_that_only_leads_to_another_fault_is_not_offered(write):
    file = write("t.csv", "age,rate\n60,0.01\n61,0.02\n63,0.03\n64,0.04\n")
    assert offers(jp.LifeTable, file) == []
    with pytest.raises(jp.JaxpriceError, match=r"No key cures that alone.*62 is missing"):
        jp.LifeTable(file)


def test_no_block_is_offered_that_would_stop_at_a_spoilt_row(write):
    ages = [age if age != 75 else "7S" for age in AGES]
    assert offers(jp.LifeTable, write("t.csv", "age,qx\n" + rows(ages, Q))) == []


def test_tables_one_under_another(write):
    file = write("t.csv", "age,qx\n" + rows(AGES, Q) + "\nWomen\nage,qx\n" + rows(AGES, Q / 2))
    men, women = (jp.LifeTable(file, **cure).survival(60, 1) for cure in offers(jp.LifeTable, file))
    assert (men, women) == pytest.approx((1 - Q[0], 1 - Q[0] / 2))


def test_an_offer_keeps_the_users_own_entries(write):
    file = write("m.csv", "Years old,Gross,Count\n70,100,1\n")
    assert offers(jp.Portfolio, file, columns={"age": "A", "payment": "B"}) == [
        {"columns": {"age": "A", "payment": "B", "label": "Count"}}
    ]


def test_codes_of_sexes_are_offered_both_ways(write):
    file = write("m.csv", "age,sex,payment\n70,1,100\n60,2,100\n")
    cures = offers(jp.Portfolio, file)
    assert [cure["values"]["sex"]["1"] for cure in cures] == ["male", "female"]
    assert [life.sex for life in jp.Portfolio(file, **cures[0]).members.people.likes] == ["male", "female"]


def test_those_who_have_left_are_never_offered_as_pensioners(write):
    file = write("m.csv", "age,payment,Status\n70,100,Pensioner\n60,50,Transferred out\n")
    assert offers(jp.Portfolio, file) == [{"where": {"Status": ["Pensioner"]}}]


@pytest.mark.parametrize(
    ("read", "text"),
    [(jp.LifeTable, "Idade,Taxa\n" + rows(AGES, Q)), (jp.Curve, "term,a,b\n1,2.5,3\n2,2.6,3.1\n")],
)
def test_inspect_gives_the_same_offer(write, read, text):
    file = write("t.csv", text)
    with pytest.raises(jp.JaxpriceError, match="it reads with") as refusal:
        read(file)
    assert inspect_file(file)[0]["needs"] == str(refusal.value)
