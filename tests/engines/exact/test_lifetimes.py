"""Principles, calibration and derivatives on tables and laws."""

import numpy as np
import pytest

import jaxprice as jp
import reference

Q = np.array([0.1, 0.2, 0.3, 0.5, 1])
SHORT = {"age": np.arange(60, 65), "qx": Q}
CURVE = np.cumprod(np.r_[1, 1 - Q])

# Torske (2015), in the order of the shipped quotes, at 3% and at 6%. The printed sign is the opposite of ours.
TORSKE = {
    0.03: [
        1.117, 0.981, 0.842, 0.712, 0.604, 0.517, 0.934, 0.782, 0.633, 0.505, 0.403, 0.331, 1.052, 0.914, 0.78,
        0.654, 0.564, 0.509, 0.917, 0.788, 0.658, 0.546, 0.48, 0.457, 1.261, 1.098, 0.938, 0.781, 0.632, 0.504,
        1.08, 0.892, 0.712, 0.541, 0.393, 0.273, 1.202, 1.025, 0.862, 0.711, 0.575, 0.477, 1.095, 0.945, 0.796,
        0.652, 0.52, 0.426,
    ],
    0.06: [
        0.433, 0.396, 0.359, 0.324, 0.299, 0.282, 0.036, 0.019, 0.012, 0.018, 0.029, 0.05, 0.301, 0.276, 0.26,
        0.241, 0.247, 0.271, -0.007, 0.032, 0.055, 0.081, 0.134, 0.208, 0.439, 0.387, 0.339, 0.292, 0.251,
        0.218, -0.041, -0.081, -0.098, -0.109, -0.099, -0.086, 0.299, 0.235, 0.202, 0.182, 0.171, 0.183, 0.006,
        0.053, 0.076, 0.083, 0.092, 0.118,
    ],
}  # fmt: skip


def prices(contracts, mortality, discount=0.03, **keys):
    return jp.price(contracts, mortality=mortality, discount=discount, **keys).prices


@pytest.mark.parametrize("rate", TORSKE)
def test_torskes_96_values(run, rate):
    found = run("price", "spia-1996", "--json", "--set", f"discount.rate={rate}").json()["calibration"]
    assert [-row["lambda"] for row in found] == pytest.approx(TORSKE[rate], abs=6e-4)


def test_lambda_is_interpolated_by_age_and_the_table_is_exported(run, tmp_path):
    row = run("price", "spia-1996", "--json").json()["prices"][0]
    assert row["lambda"] == pytest.approx(-(0.6 * 0.842 + 0.4 * 0.712), abs=6e-4)
    assert run("table", "spia-1996", "--out", tmp_path / "q.csv").status == 0
    table = jp.LifeTable(tmp_path / "q.csv", where={"contract": "man of 67"})
    assert prices(jp.Annuity(age=67, payment=10_000), table).price[0] == pytest.approx(row["price"], rel=1e-10)


def test_thousands_of_quotes_give_back_their_lambdas():
    rng, v = np.random.default_rng(0), 1.03 ** -np.arange(6.0)
    lam, age, size = rng.uniform(-1, 1, 2000), rng.integers(0, 3, 2000), rng.uniform(1, 9, 2000)
    price = [
        n * v[: 6 - x] @ reference.wang(CURVE[x:] / CURVE[x], shift) for shift, x, n in zip(lam, age, size, strict=True)
    ]
    quotes = jp.read_quotes({"Age": 60 + age, "Payment": size, "Price": price, "lambda": "as given"}, kind="annuity")
    found = jp.price(mortality=jp.LifeTable(SHORT), discount=0.03, principle=jp.Wang(fit="each"), quotes=quotes)
    np.testing.assert_allclose(found.calibration["lambda"], lam, atol=1e-10)
    assert set(found.calibration.quoted_lambda) == {"as given"}


def test_what_a_principle_acts_on():
    annuity, v = jp.Annuity(age=60, frequency=2), 1.03 ** -(t := np.arange(10) / 2) / 2
    curves = {
        "lifetime": reference.wang(reference.alive(CURVE, t), 0.3),
        "yearly": reference.alive(np.cumprod(np.r_[1, reference.wang(1 - Q, 0.3)]), t),
        "cashflow": reference.alive(reference.wang(CURVE, 0.3), t),
    }
    curves["contract"] = curves["lifetime"]
    for on, curve in curves.items():
        assert prices(annuity, jp.LifeTable(SHORT), principle=jp.Wang(0.3, on=on)).price[0] == pytest.approx(v @ curve)


def test_principles_on_the_present_value():
    cover = np.repeat(1.03 ** -np.arange(1.0, 6), np.round(-np.diff(CURVE) * 1000).astype(int))
    principles = [jp.Principle(name, 2) for name in ("esscher", "std", "variance", "mad")]
    found = prices(jp.Insurance(age=60), jp.LifeTable(SHORT), principle=principles).price
    assert found.tolist() == pytest.approx([reference.premium(principle.name, 2, cover) for principle in principles])


def test_keys_that_would_be_ignored_are_named():
    table, women = jp.LifeTable("soa:887"), [jp.Quote(jp.Annuity(age=age, sex="female"), price=14) for age in (60, 65)]
    with pytest.warns(jp.JaxpriceWarning, match="named for male"):
        prices(women[0].contract, table)
    with pytest.warns(jp.JaxpriceWarning, match="did you mean 'guarantee'"):
        jp.read_quotes({"age": [65], "price": 14, "guarantee_left": 10}, kind="annuity")
    for keys, fit, cause in (
        ({"calibrated_to": {"age": 60}}, "joint", 'fit = "each"'),
        ({"sex": "male"}, "each", "no quote has sex"),
        ({"population": "us"}, "each", "no `populations`"),
    ):
        with pytest.raises(jp.JaxpriceError, match=cause):
            prices(jp.Annuity(age=65, **keys), table, quotes=women, principle=jp.Wang(fit=fit))


def test_sensitivities_on_a_table():
    def price(scale=1, rate=0.03, lam=0.2, **keys):
        table = jp.LifeTable("soa:887", scale=scale)
        return prices(jp.Annuity(age=65, frequency=12), table, rate, principle=jp.Wang(lam), **keys).iloc[0]

    found = price(sensitivities=True).sensitivities
    for name, key, at in (("mortality", "scale", 1), ("rate", "rate", 0.03), ("lambda", "lam", 0.2)):
        slope = (price(**{key: at + 1e-6}).price - price(**{key: at - 1e-6}).price) / 2e-6
        assert found[name] == pytest.approx(slope, rel=1e-6)
