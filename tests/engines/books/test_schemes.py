"""A scheme's own members on its own basis, and the swap on them."""

import numpy as np
import pandas as pd
import pytest

import jaxprice as jp
import reference
from jaxprice_kernels.paths import nodes

DATE, NOW = "2026-03-31", 2026 + 90 / 365
QUICK = jp.Simulation(paths=16_384)
BASIS = {
    "table": {"male": "soa:3534", "female": "soa:3533"},
    "younger": {"table": {"male": "soa:3532", "female": "soa:3531"}, "below": 62},
    "improvement": 0.01,
    "base_year": 2012,
}
TABLE = jp.LifeTable(**BASIS)
CURVE = jp.Curve({"1": 0.02, "10": 0.035, "60": 0.03}, inflation=0.02)
WIFE = {"sex": "female", "age": 58.7, "scale": 0.8}
ROWS = [
    {"age": 71.3, "sex": "male", "payment": 100, "scale": 1.3, "escalation": 0.03, "first_increase": 0.25},
    {"age": 55.9, "sex": "male", "payment": 70, "deferral": 9.1, "guarantee": 5, "second": WIFE, "reversion": 0.5},
    {"age": 88.1, "sex": "female", "payment": 30, "timing": "arrears", "indexed": True, "age_rating": -2},
    {"age": 64, "sex": "male", "payment": 50, "second": WIFE, "status": "joint", "term": 10, "timing": "mid"},
    {"age": 119.5, "sex": "female", "payment": 10, "guarantee": 3},
]


def priced(contracts, mortality, **keys):
    keys = {"discount": 0.03, "valuation_date": DATE, "simulation": QUICK, "quiet": ["no-trend"]} | keys
    return jp.price(contracts, mortality=mortality, **keys)


def book_and_annuities(rows, **terms):
    book = jp.Portfolio(pd.json_normalize(rows, sep="_"), name="book", **terms)
    terms.pop("individual", None)
    return [book, *(jp.Annuity(**row, **terms) for row in rows)]


@pytest.fixture(scope="module")
def on_basis():
    data = [jp.read_mortality("dk", sex=sex, ages=(60, 89)) for sex in ("male", "female")]
    return jp.Populations([jp.fit(of_sex, "lc", basis=TABLE) for of_sex in data])


@pytest.mark.parametrize(
    ("table", "principle", "terms"),
    [
        (TABLE, jp.Wang(0.2), {"frequency": 12}),
        (jp.LifeTable(**BASIS, interpolation="balducci"), jp.Wang(0.2, on="yearly"), {"approximation": "woolhouse"}),
    ],
)
def test_each_member_on_a_table_is_worth_their_own_annuity(table, principle, terms):
    result = priced(book_and_annuities(ROWS, **{"frequency": 4} | terms), table, discount=CURVE, principle=principle)
    book, annuities, members = result.prices.iloc[0], result.prices[1:], result.members
    for column, of_annuity in (("price", "price"), ("best_estimate", "best_estimate"), ("individual_sd", "sd")):
        np.testing.assert_allclose(members[column], annuities[of_annuity], rtol=1e-7, atol=1e-6)
    assert (book.price, book.sd) == pytest.approx((members.price.sum(), np.linalg.norm(annuities.sd)), rel=1e-7)
    assert book.loading == pytest.approx({"trend": book.price - book.best_estimate, "individual": 0})


def test_a_books_cash_flows_and_sensitivities_on_a_table_are_its_annuities():
    rows = [row for row in ROWS if "indexed" not in row]
    prices = priced(book_and_annuities(rows, frequency=12), TABLE, sensitivities=True).prices
    book, *annuities = (pd.Series(flows["expected"], flows["year"]) for flows in prices.cashflows)
    total = pd.concat(annuities, axis=1).sum(axis=1).sort_index()
    np.testing.assert_allclose(book, total[book.index], rtol=2e-6, atol=1e-12)
    slopes = pd.DataFrame(list(prices.sensitivities))[["rate", "mortality"]]
    np.testing.assert_allclose(slopes.iloc[0], slopes[1:].sum(), rtol=1e-9)


def test_risk_around_a_basis_is_the_models_ratio(dk, lc):
    """Below the fitted ages, within them and above; off a birthday, with a multiplier, years after the data."""
    age, fit = 56.4, lc.summary()
    ages = np.arange(56, 121)
    b = np.interp(ages, [*range(60, 90), 110], [*fit["estimates"]["b"][0], 0])
    steps = np.sqrt(fit["covariance"][0][0]) * np.random.default_rng(0).standard_normal((20_000, len(ages)))
    walk = np.cumsum(np.pad(np.vstack([steps, -steps]), ((0, 0), (1, 0))), axis=1)
    ratio = np.exp(b * (0.6 * walk[:, 1:] + 0.4 * walk[:, :-1]))
    base = np.append(jp.LifeTable("soa:3532").to_frame(56).qx[:6], jp.LifeTable("soa:3534").to_frame(62).qx)
    q = reference.met(lambda _, year: np.where(base < 1, base * 0.99 ** (year - 2012), 1), age, NOW, 120)
    times = np.arange(65.0)
    values = reference.lasting(1 - (1 - q) ** (1.2 * ratio), age, times) @ 1.03**-times

    annuity = jp.Annuity(age=age, sex="male", scale=1.2)
    result = priced(annuity, jp.fit(dk, "lc", basis=BASIS))
    row = result.prices.iloc[0]
    assert row.central == pytest.approx(priced(annuity, TABLE).prices.price[0], rel=1e-12)
    assert row.best_estimate == pytest.approx(values.mean(), abs=0.002 * row.sd)
    assert row.sd == pytest.approx(values.std(), rel=0.015)
    assert "taken as certain" in str(result)


@pytest.mark.slow
def test_a_bootstrap_around_a_basis_adds_no_risk_of_level(dk):
    """In the first year only that year's shock counts, and a life's rate at the valuation date is certain."""
    model = jp.fit(dk, "m7", bootstrap=64, basis=BASIS | {"interpolation": "constant"})
    lives = [jp.Annuity(age=age, sex="male", deferral=0.005, term=1) for age in (70, 70.99)]
    prices = priced(lives, model, simulation=jp.Simulation(paths=4096)).prices
    np.testing.assert_allclose(prices.central, priced(lives, model.basis).prices.price, rtol=1e-12)
    assert prices.sd[1] / prices.sd[0] == pytest.approx(0.01, rel=0.15)


@pytest.mark.slow
def test_a_fitted_model_off_a_birthday_and_inside_a_year(m7):
    age, now = 70.75, 2013.5
    m = reference.rates(m7, 20_000, 43)
    last_fitted = m7.residuals().query("year == 2012 and age == 70").fitted.item()
    rates = np.concatenate([np.full_like(m[:, :1], last_fitted), m], axis=1)
    q = reference.met(lambda ages, years: -np.expm1(-rates[:, years - 2012, ages]), age, now, 110)
    times = np.arange(41.0)
    values = reference.lasting(q, age, times) @ 1.03**-times
    row = priced(jp.Annuity(age=age), m7, valuation_date=now).prices.iloc[0]
    assert row.best_estimate == pytest.approx(values.mean(), abs=4 * values.std() / np.sqrt(len(values)))
    assert row.sd == pytest.approx(values.std(), rel=0.02)
    first = priced(jp.Annuity(age=age, deferral=0.25, term=1), m7, valuation_date=2012.75).prices.iloc[0]
    assert first.central == pytest.approx(1.03**-0.25 * np.exp(-last_fitted) / (1 + 0.75 * np.expm1(-last_fitted)))
    assert first.sd == 0


@pytest.mark.slow
@pytest.mark.parametrize(("youngest", "oldest", "spread"), [(30, 100, 0.25), (85, 100, 0.6)])
def test_the_grid_misses_a_books_risk_by_under_half_a_per_cent(
    on_basis, tmp_path, monkeypatch, youngest, oldest, spread
):
    """On the widest grid, path by path, against each member's own annuity. The sd is that of the trend alone."""
    monkeypatch.setattr(nodes, "MOST_LEGS", 0)
    rng, rows = np.random.default_rng(0), []
    for number, age in enumerate(rng.uniform(youngest, oldest, 24)):
        row = {"age": age, "sex": "MF"[number % 2], "payment": 1, "scale": rng.lognormal(0, spread)}
        partner = {"second": {"age": age + rng.normal(0, 4), "sex": "opposite"}, "reversion": 0.5}
        rows.append(row | {"deferral": max(65 - age, 0)} | (partner if number % 4 < 2 else {}))
    contracts = book_and_annuities(rows, frequency=12, escalation=0.02, individual=False)
    keys = {"discount": 0.03, "valuation_date": DATE, "simulation": jp.Simulation(paths=1024)}
    jp.simulate(contracts, mortality=on_basis, out=tmp_path / "paths.parquet", **keys)
    paths = pd.read_parquet(tmp_path / "paths.parquet")
    exact = paths.filter(like="value_annuity").sum(axis=1)
    assert np.sqrt(np.mean((paths.value_book - exact) ** 2)) < 0.005 * exact.std()


@pytest.fixture(scope="module")
def swapped(on_basis):
    def price(**keys):
        columns = {"id": ["=A1", "B2"], "age": [80.3, 86.8], "sex": "male", "payment": [2, 1], "scale": [1, 1.4]}
        book = jp.Portfolio(columns, frequency=12, name="book", **keys)
        swaps = [jp.BookSwap(portfolio="book", name="all"), jp.BookSwap(portfolio=book, term=8, name="eight")]
        return priced([book, *swaps], on_basis, principle=jp.Wang(0.3), hedge=jp.Hedge(instruments=["eight"]))

    return price(), price(individual=False)


def test_a_swap_with_a_term_shares_the_books_luck(swapped):
    whole = early = 0
    for seed, (age, payment, scale) in enumerate([(80.3, 2, 1), (86.8, 1, 1.4)]):
        keys = {"mortality": TABLE, "discount": 0.03, "valuation_date": DATE, "lives": 200_000, "seed": seed}
        life = {"age": age, "sex": "male", "payment": payment, "scale": scale, "frequency": 12}
        whole += jp.simulate_lives(jp.Annuity(**life), **keys).present_value
        early += jp.simulate_lives(jp.Annuity(**life, term=8), **keys).present_value
    result, _ = swapped
    eight, hedge = result.prices.iloc[2], result.hedge
    assert (eight.central, eight.sd) == pytest.approx((early.mean(), early.std()), rel=0.005)
    assert hedge["instruments"][0]["units"] == pytest.approx(np.cov(whole, early)[0, 1] / early.var(), rel=0.01)
    assert hedge["removed"]["sd"] == pytest.approx(1 - np.sqrt(1 - np.corrcoef(whole, early)[0, 1] ** 2), abs=0.01)


def test_the_fee_its_fixed_leg_and_the_parts_of_a_loading(swapped):
    (book, swap, _), (for_trend, _, _) = ([row for _, row in result.prices.iterrows()] for result in swapped)
    assert swap.price == book.price == pytest.approx(book.best_estimate * (1 + swap.fee))
    np.testing.assert_allclose(swap.cashflows["fixed"], (1 + swap.fee) * np.array(book.cashflows["expected"]))
    assert sum(book.loading.values()) == pytest.approx(book.price - book.best_estimate)
    assert for_trend.loading == pytest.approx({"trend": 0.3 * book.risk["trend"]["sd"], "individual": 0}, rel=0.02)
    assert book.loading["trend"] == pytest.approx(for_trend.loading["trend"], rel=0.1)
    assert for_trend.sd == pytest.approx(book.sd, rel=0.005)
    assert for_trend.risk["total"]["sd"] == pytest.approx(book.risk["total"]["sd"])


def test_members_add_up_to_their_book(swapped, tmp_path):
    result, _ = swapped
    columns = ["price", "best_estimate", "central"]
    np.testing.assert_allclose(result.members[columns].sum(), result.prices[columns].iloc[0], rtol=1e-9)
    result.members_to_csv(tmp_path / "members.csv")
    written = pd.read_csv(tmp_path / "members.csv")
    assert written.id.tolist() == ["'=A1", "B2"]
    np.testing.assert_allclose(written[columns], result.members[columns])
    (tmp_path / "result.json").write_text(result.to_json())
    with pytest.raises(jp.JaxpriceError, match="a stored result keeps none"):
        _ = jp.read_result(tmp_path / "result.json").members


def test_a_swap_on_a_law_leaves_out_the_payment_at_its_term():
    law = jp.Gompertz(b=3e-5, c=1.1)
    book = jp.Portfolio({"age": [90.5], "payment": 1, "scale": 1.5})
    swap, annuity = priced(
        [jp.BookSwap(portfolio=book, term=5), jp.Annuity(age=90.5, scale=1.5, term=5)], law
    ).prices.iloc
    assert (swap.price, swap.sd) == pytest.approx((annuity.price, annuity.sd), rel=1e-12)


@pytest.mark.parametrize(
    ("age", "sex", "cause"), [(10, "male", "row 3: age 10 is outside"), (70, None, "row 3: .*`sex`")]
)
def test_a_member_whom_the_basis_lacks_is_refused_by_line(on_basis, age, sex, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        priced(jp.Portfolio({"age": [70, age], "sex": ["male", sex], "payment": 1}), on_basis)
