"""Deal files: their keys mean what the objects of the Python API do, and their faults are named."""

import numpy as np
import pytest

import jaxprice as jp

ANNUITY = {"kind": "annuity", "age": 65}
DEAL = {"mortality": {"table": "soa:887"}, "discount": {"rate": 0.03}, "contract": [ANNUITY]}
DK = {"model": "lc", "data": "dk", "ages": [60, 89]}
JUMPS = {"drift": -0.01, "volatility": 0.03, "jump_probability": 0.01, "jump_mean": 0.15, "jump_sd": 0.04}
MOVE = {"from": "alive", "to": "dead"}
STATES = {"states": ["alive", "dead"]}
YEARS = np.arange(51.0)


@pytest.mark.parametrize(
    ("discount", "factors"),
    [
        ({"curve": {"1": 0.02, "10": 0.02}}, 1.02**-YEARS),
        ({"curve": {"1": 0.02, "10": 0.02}, "compounding": "continuous"}, np.exp(-0.02 * YEARS)),
        ({"model": "vasicek", "rate": 0.02, "mean": 0.02, "reversion": 0.1, "volatility": 0}, np.exp(-0.02 * YEARS)),
    ],
)
def test_discounts(discount, factors):
    price = jp.Deal(DEAL | {"discount": discount}).price().prices.price[0]
    assert price == pytest.approx(jp.LifeTable("soa:887").survival(65, YEARS) @ factors)


def test_inflation_may_be_a_curve():
    discount = {"curve": {"1": 0.04, "10": 0.04}, "inflation": {"curve": {"1": 0.01, "10": 0.01}}}
    result = jp.Deal(DEAL | {"discount": discount, "contract": [ANNUITY | {"indexed": True}]}).price()
    assert result.prices.price[0] == pytest.approx(jp.LifeTable("soa:887").survival(65, YEARS) @ (1.01 / 1.04) ** YEARS)
    assert "with inflation: 4% a year" in result.run["discount"]


def test_a_lambda_for_each_principle():
    principle = {"name": ["std", "variance"], "lambda": {"std": 0.5, "variance": 0.1}}
    std, variance = jp.Deal(DEAL | {"principle": principle}).price().prices.itertuples()
    assert std.price == pytest.approx(std.best_estimate + 0.5 * std.sd)
    assert variance.price == pytest.approx(std.best_estimate + 0.1 * std.sd**2)


def test_scenarios_shift_the_rate():
    rows = jp.Deal(DEAL | {"scenarios": {"rate_shift": [-0.01, 0.01]}}).price().scenarios
    survival = jp.LifeTable("soa:887").survival(65, YEARS)
    assert rows.rate_shift.tolist() == [-0.01, 0.01]
    assert rows.price.tolist() == pytest.approx([survival @ growth**-YEARS for growth in (1.02, 1.04)])


def test_a_law_is_given_or_fitted():
    law = {"law": "gompertz", "b": 3e-5, "c": 1.1}
    years = np.arange(80.0)
    survival = np.exp(-3e-5 * 1.1**65 * (1.1**years - 1) / np.log(1.1))
    assert jp.Deal(DEAL | {"mortality": law}).price().prices.price[0] == pytest.approx(survival @ 1.03**-years)
    fit = jp.Deal({"mortality": {"law": "gompertz", "data": "dk", "ages": [60, 89]}}).fit().fit
    data, b, c = jp.read_mortality("dk", ages=(60, 89)), fit["estimates"]["b"], fit["estimates"]["c"]
    assert data.exposure.sum(1) @ (b * c**data.ages * (c - 1) / np.log(c)) == pytest.approx(data.deaths.sum())


def test_named_populations_inherit_the_keys_above_them(lc):
    mortality = DK | {"populations": {"men": {"sex": "male"}}}
    fits = jp.Deal({"mortality": mortality}).fit().fit["populations"]
    men = jp.fit(jp.read_mortality("dk", sex="male", ages=(60, 89)), "lc")
    assert [fit["loglik"] for fit in fits.values()] == [model.summary()["loglik"] for model in (lc, men)]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format": 2}, "format = 2; this jaxprice reads format 1"),
        ({"discount": 0.03}, r"should be a table, written \[discount\]"),
        ({"contract": ANNUITY}, r"each written \[\[contract\]\]"),
        ({"contract": []}, "nothing to price"),
        ({"contract": [{"age": 65}]}, "kind is missing"),
        ({"discount": {"rate": 0.03, "curve": {"1": 0.02}}}, "rate or curve, not both"),
        ({"discount": {"model": "vasicec"}}, "did you mean 'vasicek'"),
        ({"principle": {"name": "wang"}}, "has no λ"),
        ({"principle": {"name": ["wang", "wang"], "lambda": 0.1}}, "each only once"),
        ({"principle": {"name": "wang", "lambda": {"gini": 0.1}}}, "'gini', which is not in name"),
        ({"mortality": {"tabel": "soa:887"}}, "did you mean 'table'"),
        ({"mortality": {"scale": 1}}, "exactly one of the keys"),
        ({"mortality": {"table": "soa:887", "law": "gompertz"}}, "exactly one of the keys"),
        ({"mortality": {"law": "k2013", "risk": "death", "start_year": 2021}}, "K2013 needs a sex"),
        ({"mortality": DK | {"populations": ["us"]}}, "populations should be tables"),
        ({"mortality": {"model": "jump", "parameters": JUMPS, "data": "us-index"}}, "nothing is fitted; remove data"),
        ({"mortality": {"model": "jump", "parameters": JUMPS}}, "only catastrophe"),
        ({"mortality": STATES | {"transition": [{"from": "alive", "rate": 0.1}]}}, "transition 1: it needs `from`"),
        ({"mortality": STATES | {"transition": [MOVE | {"a": 0.1}]}}, "give a `law` or a `table`"),
    ],
)
def test_refusals(changes, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        jp.Deal(DEAL | changes).price()


def test_a_deal_needs_the_sections_of_its_command():
    with pytest.raises(jp.JaxpriceError, match=r"has no \[discount\]"):
        jp.Deal({"mortality": DEAL["mortality"]}).price()
    with pytest.raises(jp.JaxpriceError, match="nothing to fit"):
        jp.Deal(DEAL).fit()
    with pytest.raises(jp.JaxpriceError, match="a life table needs a contract on a life"):
        jp.read_deal("disability").table()


@pytest.mark.parametrize(
    ("content", "hint"),
    [
        (r'table = "C:\data\q.csv"', "Windows path"),
        ("table = “q.csv”", "straight quotes"),
        ("rate =\u00a00.03", "no-break spaces"),
        ("décès = 1".encode("cp1252"), "save it as UTF-8"),
    ],
)
def test_broken_toml_gets_a_hint(write, content, hint):
    with pytest.raises(jp.JaxpriceError, match=f"not valid TOML.*{hint}"):
        jp.read_deal(write("deal.toml", content))


def test_a_windows_deal_finds_its_table_beside_it_and_warns_of_its_encoding(write):
    write("q.csv", "age,qx\n60,0.1\n61,0.2\n62,0.3\n63,0.5\n64,1\n")
    text = 'mortality.table = "q.csv"\ndiscount.rate = 0\n[[contract]]\nkind = "annuity"\nage = 60\nname = "Søren"'
    with pytest.warns(jp.JaxpriceWarning, match="read as Windows-1252"):
        row = jp.read_deal(write("deal.toml", text.encode("cp1252"))).price().prices.iloc[0]
    assert (row.contract, row.price) == ("Søren", pytest.approx(1 + 0.9 + 0.72 + 0.504 + 0.252))


def test_unknown_deals_and_overrides():
    with pytest.raises(jp.JaxpriceError, match="did you mean 'longevity-swap'"):
        jp.read_deal("longevity-swop")
    with pytest.raises(jp.JaxpriceError, match="a value that has no keys"):
        jp.read_deal("longevity-swap", {"discount.rate.low.high": 1})
