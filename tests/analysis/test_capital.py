"""The standard formula, the risk margin, the principle that charges it, and the views over one year and the run-off."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxprice as jp
import reference
from jaxprice.engines.paths.one_year import values_after_a_year
from jaxprice.engines.paths.path_plan import PathPlan
from jaxprice.front.jobs import job_of
from jaxprice_kernels.measures.capital import value_at_risk

TABLE = jp.LifeTable("soa:887")
Q = TABLE.to_frame(65).qx.to_numpy()
FEW = jp.Simulation(paths=16_384)
NO_REFITS = jp.Capital(scenarios=0)


def priced(contracts, mortality=TABLE, discount=0.02, **keys):
    return jp.price(contracts, mortality=mortality, discount=discount, **{"simulation": FEW} | keys)


def by_hand(value, cost, taper, floor):
    """From value(q, t), that at time t of a life that then meets q. Returns the capital by risk, and the margin."""
    margin, by_risk = 0, []
    for t in range(len(Q)):
        q, alive = Q[t:], np.prod(1 - Q[:t])
        shocks = (0.8 * q, 1.15 * q, q + 0.0015 * (np.arange(len(q)) == 0))
        c = [alive * max(value(np.where(q < 1, np.minimum(s, 1), 1), t) - value(q, t), 0) for s in shocks]
        total = np.sqrt(np.sum(np.square(c)) - 0.5 * c[0] * c[1] + 0.5 * c[1] * c[2])
        margin += cost * total * max(taper**t, floor) * 1.02 ** -(t + 1)
        by_risk.append([*c, total])
    return by_risk[0], margin


def annuity(q, t):
    return np.cumprod(np.append(1, 1 - q[:-1])) @ 1.02 ** -np.arange(len(q))


def cover(q, t):
    q = q[: max(20 - t, 0)]
    return np.sum(np.cumprod(np.append(1, 1 - q))[:-1] * q * 1.02 ** -np.arange(1, len(q) + 1))


@given(cost=st.floats(0, 0.1), taper=st.floats(0.5, 1), floor=st.floats(0, 1))
def test_the_standard_formula_and_the_margin(cost, taper, floor):
    keys = {"cost": cost, "taper": taper, "floor": floor}
    rows = priced([jp.Annuity(age=65), jp.Insurance(age=65, term=20)], capital=jp.Capital(**keys)).prices
    for capital, value in zip(rows.capital, (annuity, cover), strict=True):
        by_risk, margin = by_hand(value, **keys)
        assert list(capital["standard_formula"].values()) == pytest.approx(by_risk, abs=1e-12)
        assert capital["risk_margin"] == pytest.approx(margin, abs=1e-10)
        assert capital["run_off"] is capital["one_year"] is None


@pytest.mark.slow
@pytest.mark.parametrize("mortality", [TABLE, jp.Gompertz(b=3e-5, c=1.1)], ids=["table", "law"])
def test_a_book_needs_the_capital_of_its_members(mortality):
    terms = {"frequency": 12, "guarantee": 5, "escalation": 0.02}
    members = [
        jp.Annuity(age=70.3, payment=900, scale=1.2, second={"age": 66.8}, reversion=0.5, **terms),
        jp.Annuity(age=58.5, payment=400, deferral=6.5, **terms),
    ]
    columns = {"age": [70.3, 58.5], "payment": [900, 400], "scale": [1.2, 1], "second_age": [66.8, None]}
    book = jp.Portfolio(columns | {"deferral": [0, 6.5]}, reversion=0.5, **terms)
    whole, *parts = priced([book, *members], mortality, capital=jp.Capital()).prices.capital
    assert whole["by_year"][:30] == pytest.approx(np.sum([part["by_year"][:30] for part in parts], axis=0), rel=1e-6)
    assert whole["risk_margin"] == pytest.approx(sum(part["risk_margin"] for part in parts), rel=1e-6)


@pytest.mark.parametrize("on_paths", [False, True])
def test_the_cost_of_capital_is_a_principle_like_any_other(lc, on_paths):
    mortality, contract = lc if on_paths else TABLE, jp.Annuity(age=75)
    both = [jp.Annuity(age=65), contract]  # as many items as with the quote, so that they share their kernels
    at_six = priced(both, mortality, principle=jp.Principle("cost-of-capital", 0.06), capital=NO_REFITS)
    row = at_six.prices.iloc[0]
    assert row.price == pytest.approx(row.best_estimate + row.capital["risk_margin"])

    grid = jp.Scenarios(rate_shift=[-1e-4, 0, 1e-4], mortality=[0.999, 1, 1.001], recalibrate=False)
    quote = jp.Quote(jp.Annuity(age=65), price=row.price)
    solved = priced(contract, mortality, principle="cost-of-capital", quotes=quote, scenarios=grid, sensitivities=True)
    assert solved.calibration["lambda"][0] == pytest.approx(0.06, rel=1e-5)
    prices, slopes = solved.scenarios.price.to_numpy().reshape(3, 3), solved.prices.sensitivities[0]
    assert slopes["rate"] == pytest.approx((prices[2, 1] - prices[0, 1]) / 2e-4, rel=1e-4)
    assert slopes["mortality"] == pytest.approx((prices[1, 2] - prices[1, 0]) / 2e-3, rel=1e-3)
    direct = priced(both, mortality, 0.0201, principle=jp.Principle("cost-of-capital", 0.06))
    assert prices[2, 1] == pytest.approx(direct.prices.price[1], rel=1e-6)


@pytest.mark.parametrize(("name", "keys"), [("lc", {}), ("apc", {"clip": 2, "jump_off": "actual"})])
def test_each_scenario_is_a_fit_to_one_more_year(dk, name, keys, monkeypatch, x64):
    """With draws of 0 for the deaths, those are the median of their Poisson count."""
    model, shock = jp.fit(dk, name, **keys), 2.5
    monkeypatch.setattr(jp.Simulation, "normals", lambda _, dims, count, __: shock * np.eye(dims, 1) + np.zeros(count))
    job = job_of(jp.Annuity(age=70), mortality=model, discount=0.02, simulation=FEW)
    values = values_after_a_year(PathPlan(model, job), scenarios=100)

    fit, table = model.summary(), model.table()
    central = -np.log([table.survival(age, 1) for age in dk.ages])
    true = central * np.exp(shock * np.sqrt(fit["covariance"][0][0]) * np.array(fit["estimates"]["b"][0]))
    exposure = np.column_stack([dk.exposure, dk.exposure[:, -1]])
    deaths = np.column_stack([dk.deaths, np.floor(exposure[:, -1] * true + 1 / 3)])
    longer = replace(dk, years=np.append(dk.years, 2013), deaths=deaths, exposure=exposure, rates=deaths / exposure)
    later = priced(jp.Annuity(age=71), jp.fit(longer, name, **keys).table()).prices.price[0]
    change = 1 + np.exp(-true[10]) * later / 1.02 - priced(jp.Annuity(age=70), table).prices.price[0]
    assert values == pytest.approx(change, rel=1e-5)


@pytest.mark.slow
def test_the_run_off_is_a_quantile_and_one_year_is_less(lc):
    option = jp.LongevityOption(age=65, term=20, strike=0.53)
    result = priced([jp.Annuity(age=65), option], lc, capital=jp.Capital(level=0.95, scenarios=4096))
    capital, of_option = result.prices.capital
    values = reference.survival(reference.rates(lc, 30_000, 46), 65)[:, :46] @ 1.02 ** -np.arange(46)
    assert capital["run_off"] == pytest.approx(np.quantile(values, 0.95) - values.mean(), rel=0.025)
    assert 0.3 * capital["run_off"] < capital["one_year"] < 0.7 * capital["run_off"]
    assert of_option["run_off"] > 0 and of_option["one_year"] is of_option["standard_formula"] is None
    assert result.warnings[-1].endswith("[capital]")


def test_the_quantile_has_an_honest_error():
    rng = np.random.default_rng(0)
    quantiles, errors = np.transpose([value_at_risk(rng.standard_normal((32, 500)), 0.995) for _ in range(300)])
    assert np.sqrt(np.mean(((quantiles - 2.5758) / errors) ** 2)) == pytest.approx(1, abs=0.15)


@pytest.mark.slow
def test_a_swap_on_the_whole_book_leaves_no_capital(lc):
    book = jp.Portfolio({"age": [65, 72.5, 80], "payment": [3, 2, 1]}, name="book")
    result = priced([book, jp.BookSwap(portfolio=book)], lc, hedge=jp.Hedge(), capital=jp.Capital(scenarios=4096))
    before, after = result.hedge["capital"].values()
    assert before == result.prices.capital[0]
    for figure in ("run_off", "one_year", "risk_margin"):
        assert abs(after[figure]) < 1e-4 * before[figure]


@pytest.mark.slow
def test_what_has_no_one_year_view_says_why():
    sexes = [jp.read_mortality("dk", ages=(60, 89), years=(1988, 2012), sex=sex) for sex in ("male", "female")]
    rates_only = jp.fit(jp.read_mortality("us", ages=(60, 89), years=(1980, 2019)), "lc")
    coherent = jp.fit(sexes, "li-lee", closure={"method": "kannisto"})
    for model, cause in ((rates_only, "rates only"), (coherent, "li-lee")):
        result = priced(jp.Annuity(age=65, sex="male"), model, capital=jp.Capital())
        assert result.prices.capital[0]["one_year"] is None and cause in result.warnings[-1]


def test_refusals(lc):
    with pytest.raises(jp.JaxpriceError, match="too few scenarios"):
        priced(jp.Annuity(age=65), lc, capital=jp.Capital(scenarios=1000))
    with pytest.raises(jp.JaxpriceError, match="not linear in survival"):
        priced(jp.LongevityOption(age=65, term=20, strike=0.5), lc, principle=jp.Principle("cost-of-capital", 0.06))
    with pytest.raises(jp.JaxpriceError, match="shocks the q"):
        jp.read_deal("disability", {"capital.cost": 0.06}).price()
    with pytest.raises(jp.JaxpriceError, match="for 6%"):
        jp.Principle("cost-of-capital", 6)
    with pytest.raises(jp.JaxpriceError, match="no table or sample"):
        jp.Principle("cost-of-capital", 0.06).premium([0, 1])
