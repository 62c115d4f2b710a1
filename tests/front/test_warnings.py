"""The warnings of a valuation, their tags, and `quiet`."""

import re
from pathlib import Path
from typing import get_args

import pytest

import jaxprice as jp
from jaxprice.checking.errors import Tag, tag_of

ANNUITY = {"kind": "annuity", "age": 65}
BOOK = {"kind": "portfolio", "file": {"age": [84, 85], "payment": [1, 2]}}
ORDINARY = {"mortality": {"table": "soa:887"}, "discount": {"rate": 0.03}, "contract": [ANNUITY]}
OPEN_TABLE = {"age": [*map(str, range(60, 85)), "85+"], "mx": [0.01 * 1.1**n for n in range(25)] + [0.2]}
BOND = {"kind": "longevity-bond", "age": 65, "term": 5, "face": 100, "payment": 1, "cap": 5, "method": "normal"}


def warnings_of(**changes):
    return jp.Deal(ORDINARY | changes).price().warnings


@pytest.mark.parametrize(
    ("changes", "tags", "words"),
    [
        ({}, [], ""),
        ({"mortality": {"table": "soa:887", "scale": 3}}, [], ""),
        ({"mortality": {"table": "soa:887", "scale": 95}}, ["scale"], "write 0.95"),
        ({"mortality": {"law": "gompertz", "b": 3e-5, "c": 1.1, "scale": 80}}, ["scale"], "write 0.8"),
        ({"scenarios": {"mortality": [90, 100]}}, ["scale"], "scenarios' mortality = 100"),
        ({"contract": [BOOK]}, ["no-trend"], "fit a `model`"),
        ({"contract": [BOND | {"lives": 10_000}]}, [], ""),
        ({"contract": [BOND | {"lives": 1000}]}, ["normal-counts"], "2 of the 5 years .*as few as 9.9"),
        ({"discount": {"curve": {"1": 0.03, "30": 0.03}}}, [], ""),
        ({"discount": {"curve": {"1": 0.03, "5": 0.03}}, "contract": [ANNUITY] * 3}, ["short-curve"], "like 2 more"),
        ({"mortality": {"table": OPEN_TABLE}, "contract": [ANNUITY | {"term": 20}]}, [], ""),
        ({"mortality": {"table": OPEN_TABLE}, "contract": [ANNUITY | {"age": 85}]}, ["open-age"], "100% of the value"),
        ({"mortality": {"table": OPEN_TABLE}, "contract": [BOOK]}, ["open-age", "no-trend"], "93% of the value"),
        (
            {"mortality": {"law": "gompertz", "data": "dk", "sex": "male"}, "contract": [ANNUITY | {"sex": "F"}]},
            ["sex"],
            "",
        ),
    ],
)
def test_what_raises_a_warning_and_that_quiet_silences_it(changes, tags, words):
    notes = warnings_of(**changes)
    assert [tag_of(note) for note in notes] == tags
    assert re.search(words, " ".join(notes))
    assert warnings_of(**changes, quiet=tags[:1]) == notes[1:]


def test_a_sex_on_a_model_of_both(lc):
    def notes(sex, **keys):
        return jp.price(jp.Annuity(age=65, sex=sex), mortality=lc.table(), discount=0.03, **keys).warnings

    with pytest.warns(jp.JaxpriceWarning, match=r"^male lives .* \[sex\]$"):
        notes("male")
    assert notes(None) == notes("male", quiet=["sex"]) == []


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"quiet": ["notrend"]}, "no-trend"),
        ({"quiet": "sex"}, "list of tags"),
        ({"contract": [ANNUITY | {"quiet": ["sex"]}]}, "move it to the top"),
        ({"mortality": {"table": "soa:887", "scale": 110}}, "write 1.1 for 110%"),
    ],
)
def test_refusals(changes, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        warnings_of(**changes)


def test_the_manual_explains_every_tag():
    page = (Path(__file__).parents[2] / "docs" / "warnings.md").read_text("utf-8")
    assert sorted(re.findall(r"^\| `([\w-]+)` \|", page, re.M)) == sorted(get_args(Tag))


def test_the_result_says_what_was_read(write):
    members = write("members.csv", "Scheme A\nage,Monthly pension (£000)\n65,1\n70,2\n")
    result = jp.Deal(ORDINARY | {"contract": [{"kind": "portfolio", "file": str(members)}]}).price()
    table, book = result.run["read"]
    assert table["file"] == "soa:887"
    assert book["where"].startswith("lines 3-4")
    assert "1,000" in book["unit"]
    assert book["unit"] in repr(result)
