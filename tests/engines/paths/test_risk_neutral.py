"""The principle that moves the paths, options, and users' own payoffs."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import jaxprice as jp
import reference

RATE = 0.02
V = (1 + RATE) ** -np.arange(60.0)
FREE, CONSTANT = jp.Principle("risk-neutral", shape="free"), jp.Principle("risk-neutral")
QUOTED = [jp.Annuity(age=65), jp.Annuity(age=75), jp.SForward(age=65, term=10)]
CALL = jp.LongevityOption(age=65, term=20, strike=0.53, limit=0.05, name="call")
CONTRACTS = [jp.LongevitySwap(age=70, term=25, name="swap"), CALL]


@pytest.fixture(scope="module")
def cbd(dk):
    return jp.fit(dk, "cbd")


def priced(model, contracts=CONTRACTS, *, seed=0, paths=16_384, **keys):
    return jp.price(contracts, mortality=model, discount=RATE, simulation=jp.Simulation(paths=paths, seed=seed), **keys)


def quotes_at(prices, contracts=QUOTED):
    return [jp.Quote(contract, price=price) for contract, price in zip(contracts, prices, strict=True)]


@pytest.fixture(scope="module")
def market(cbd):
    return in_numpy(cbd, np.zeros((46, 2)))[:3].mean(1) * [1.008, 1.011, 1.002]


@pytest.fixture(scope="module")
def free(cbd, market):
    return priced(cbd, principle=FREE, quotes=quotes_at(market), sensitivities=True)


def in_numpy(model, shift, paths=20_000):
    """The present values of the quoted contracts and of the others [5, paths]."""
    shift = np.pad(shift, ((0, 46 - len(shift)), (0, 0)))
    m = reference.rates(model, paths // 2, 46, drift_shift=shift)
    m = np.vstack([m, reference.rates(model, paths // 2, 46, shocks=-1, drift_shift=shift)])
    s65, s70, s75 = (reference.survival(m, age)[:, :-1] for age in (65, 70, 75))
    call = np.clip(s65[:, 20] - 0.53, 0, 0.05) * V[20]
    return np.array([s65 @ V[:46], s75 @ V[:36], s65[:, 10] * V[10], s70[:, 1:26] @ V[1:26], call])


def test_a_given_price_of_risk_moves_each_factor_by_its_own_sd(cbd):
    result = priced(cbd, CONTRACTS + QUOTED, principle=jp.Principle("risk-neutral", [0.1, -0.05]))
    shift = -np.array([0.1, -0.05]) * np.sqrt(np.diag(cbd.summary()["covariance"]))
    np.testing.assert_allclose(result.measure["drift_shift"][7], shift)
    values = in_numpy(cbd, np.tile(shift, (46, 1))).mean(1)
    assert result.prices.price[:2].to_numpy() == pytest.approx(values[3:], abs=3e-4)
    assert result.prices.price[2:].to_numpy() == pytest.approx(values[:3], abs=4e-4)
    real_world = np.roll(in_numpy(cbd, np.zeros((46, 2))).mean(1), 2)
    assert result.prices.best_estimate.to_numpy() == pytest.approx(real_world, abs=4e-4)
    assert result.prices.best_estimate.tolist() == pytest.approx(priced(cbd, CONTRACTS + QUOTED).prices.price.tolist())


@pytest.mark.slow
def test_the_free_measure_meets_the_quotes_and_is_the_nearest(cbd, market, free):
    shift = np.array(free.measure["drift_shift"])
    values = in_numpy(cbd, shift).mean(1)
    assert values == pytest.approx([*market, *free.prices.price], abs=4e-4)
    root = np.linalg.cholesky(cbd.summary()["covariance"])
    x = np.linalg.solve(root, shift.T).T
    assert free.calibration["lambda"][0] == pytest.approx(np.linalg.norm(x))
    # At the nearest, a step at right angles to x moves the quotes by amounts whose sum with the multipliers is 0.
    rng = np.random.default_rng(0)
    steps = rng.normal(size=(8, *x.shape)) * 0.01
    moves = [np.subtract(*(in_numpy(cbd, (x + s) @ root.T, 2000)[:3].mean(1) for s in (step, -step))) for step in steps]
    along = (steps * x).sum(axis=(1, 2))
    _, (unexplained,), *_ = np.linalg.lstsq(np.array(moves), along)
    assert unexplained < 1e-4 * along @ along


@pytest.mark.slow
@pytest.mark.parametrize(
    ("principle", "quotes"), [(FREE, 3), (CONSTANT, 1), (CONSTANT, 3)], ids=["free", "one", "squares"]
)
def test_hedge_ratios_are_finite_differences_through_the_calibration(cbd, market, principle, quotes):
    def at(prices, **keys):
        return priced(cbd, principle=principle, quotes=quotes_at(prices, QUOTED[:quotes]), **keys).prices

    ratios = np.array([row["quote"] for row in at(market[:quotes], sensitivities=True).sensitivities]).reshape(2, -1)
    for quote, step in enumerate(np.diag([4e-3, 4e-3, 1e-4])[:quotes, :quotes]):
        difference = (at(market[:quotes] + step).price - at(market[:quotes] - step).price) / (2 * step.sum())
        assert ratios[:, quote] == pytest.approx(difference.to_numpy(), rel=0.02, abs=1e-4)


@pytest.mark.slow
def test_standard_errors_are_honest(cbd, market):
    runs = [priced(cbd, principle=FREE, quotes=quotes_at(market), seed=seed, paths=4096) for seed in range(30)]
    best = priced(cbd, principle=FREE, quotes=quotes_at(market), seed=99, paths=2**19)
    figures = np.array([[*run.prices.price, run.calibration["lambda"][0]] for run in [best, *runs]])
    errors = np.array([[*run.prices.stderr, run.calibration.stderr[0]] for run in runs])
    misses = (figures[1:] - figures[0]) / errors
    assert np.sqrt((misses**2).mean(0)) == pytest.approx(1, abs=0.35)


def test_with_one_quote_it_is_nearly_wang(cbd, market):
    result = priced(cbd, principle=[FREE, "wang"], quotes=quotes_at(market[:1], QUOTED[:1]))
    assert result.calibration["lambda"][0] == pytest.approx(result.calibration["lambda"][1], rel=0.01)
    assert result.prices.price[:2].to_numpy() == pytest.approx(result.prices.price[2:].to_numpy(), abs=1e-3)


def test_scenarios_solve_it_again_or_hold_it(cbd, market, free):
    def at_a_higher_rate(recalibrate):
        grid = jp.Scenarios(rate_shift=[1e-5], recalibrate=recalibrate)
        return priced(cbd, principle=FREE, quotes=quotes_at(market), scenarios=grid).scenarios.price[0]

    slope = (at_a_higher_rate(False) - free.prices.price[0]) / 1e-5
    assert slope == pytest.approx(free.prices.sensitivities[0]["rate"], rel=0.01)
    again = jp.price(CONTRACTS, mortality=cbd, discount=RATE + 1e-5, principle=FREE, quotes=quotes_at(market),
                     simulation=jp.Simulation(paths=16_384))  # fmt: skip
    assert at_a_higher_rate(True) == pytest.approx(again.prices.price[0], abs=1e-6)


@pytest.mark.slow
def test_the_means_of_its_scenario_file_give_back_the_quotes(cbd, market, free, tmp_path):
    keys = {"measure": "risk-neutral", "principle": FREE, "quotes": quotes_at(market)}
    few, out = jp.Simulation(paths=16_384), tmp_path / "paths.parquet"
    jp.simulate(CONTRACTS, mortality=cbd, discount=RATE, out=out, simulation=few, **keys)
    means = pd.read_parquet(out).mean()
    assert means[["quoted_1", "quoted_2", "quoted_3"]].to_numpy() == pytest.approx(market, rel=1e-6)
    assert means[["value_swap", "value_call"]].to_numpy() == pytest.approx(free.prices.price.to_numpy(), rel=1e-4)
    assert json.loads(pq.read_schema(out).metadata[b"jaxprice"])["measure"] == "risk-neutral"

    jp.simulate(CONTRACTS, mortality=cbd, discount=RATE, out=out, simulation=few, years=10, **keys)
    rates = pd.read_parquet(out, columns=[f"m_{65 + year}_{2013 + year}" for year in range(10)])
    assert np.exp(-rates.sum(axis=1)).mean() * V[10] == pytest.approx(market[2], abs=2e-5)


@pytest.mark.slow
def test_a_pricing_function_takes_the_shift(cbd, free, x64):
    prices = jp.pricing_function(CONTRACTS, mortality=cbd, discount=RATE, simulation=jp.Simulation(paths=16_384))
    shift = jnp.array(free.measure["drift_shift"])
    assert np.asarray(prices(drift_shift=shift)) == pytest.approx(free.prices.price.to_numpy(), abs=2e-5)
    gradient = jax.grad(lambda shift: prices(drift_shift=shift)[0])(shift)
    difference = (prices(drift_shift=1.1 * shift) - prices(drift_shift=0.9 * shift))[0] / 0.2
    assert float(jnp.sum(gradient * shift)) == pytest.approx(float(difference), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{"bootstrap": 32}, {"basis": {"table": "soa:887"}}], ids=["bootstrap", "basis"])
def test_it_works_on_populations_with(keys):
    sexes = [jp.read_mortality("dk", ages=(60, 89), sex=sex) for sex in ("male", "female")]
    model = jp.Populations([jp.fit(data, "lc", **keys) for data in sexes])
    annuities = [jp.Annuity(age=65, sex=sex, name=sex) for sex in ("male", "female")]
    market = priced(model.table(), annuities).prices.price.to_numpy() * [1.01, 1.004]
    again = jp.Scenarios(recalibrate=False)  # on paths with the shift that it found
    result = priced(model, annuities, principle=FREE, quotes=quotes_at(market, annuities), scenarios=again, paths=4096)
    assert result.prices.price.to_numpy() == pytest.approx(market, abs=1e-6)
    assert result.scenarios.price.to_numpy() == pytest.approx(market, abs=1e-4)
    with jax.enable_x64():
        prices = jp.pricing_function(annuities, mortality=model, discount=RATE, simulation=jp.Simulation(paths=4096))
        shifted = prices(drift_shift=np.array(result.measure["drift_shift"]))
        assert np.asarray(shifted) == pytest.approx(market, abs=1e-4)


@pytest.mark.slow
def test_a_yearly_premium_is_met_as_a_ratio(cbd):
    cover = jp.Insurance(age=65, term=20)
    premium = 0.97 * priced(cbd.table(), cover).prices.premium[0]
    result = priced(cbd, [cover, jp.Annuity(age=65, term=20)], principle=FREE, quotes=jp.Quote(cover, premium=premium))
    assert result.prices.price[0] / result.prices.price[1] == pytest.approx(premium, rel=1e-6)


def test_a_far_measure_is_pointed_out(cbd, market):
    result = priced(cbd, principle=FREE, quotes=quotes_at(market * [1, 1, 1.04]))
    assert result.calibration["lambda"][0] > 3 and result.warnings[-1].endswith("[far-measure]")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (
            {"quotes": quotes_at([16.5, 16.6, 11], QUOTED[:1] + QUOTED[:2])},
            r"quotes 1 \(annuity at 65\), 2 \(annuity at 65\) conflict",
        ),
        ({"quotes": quotes_at([16.5, 11, 7e-7])}, r"quote 3 \(s-forward at 65\) conflicts with the model"),
        ({"quotes": quotes_at([0.9], QUOTED[2:])}, r"quote 1 \(s-forward at 65\) conflicts with the model"),
        (
            {"principle": jp.Principle("risk-neutral", [0.1] * 3), "contracts": CONTRACTS + QUOTED},
            "the mortality has 2 factor",
        ),
        (
            {"model": jp.LifeTable("soa:887"), "contracts": QUOTED, "quotes": quotes_at([17], QUOTED[:1])},
            "fitted model",
        ),
    ],
)
def test_refusals(cbd, keys, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        priced(**{"model": cbd, "principle": FREE} | keys)


@pytest.fixture(scope="module")
def payoffs(cbd):
    """In one run, since each run with a user's function compiles its own kernels."""
    strike, at_20 = 0.53, jnp.arange(1, 21) == 20
    own = jp.Payoff(lambda s: jnp.sqrt(jnp.clip(s - strike, 0, 0.05) ** 2) * at_20, age=65, term=20, name="own")
    strike = 0.9  # too late to count; and the root's derivative at 0 is NaN
    contracts = [
        CALL,
        own,
        jp.LongevityOption(age=65, term=20, strike=0.53, side="put", name="put"),
        jp.Payoff(lambda s: s[:, 0] - s[:, 1], lives=[65, {"age": 70}], term=10, name="gap"),
        jp.Payoff(lambda s: (s > 0.53) * at_20, age=65, term=20, name="digital"),
        *(jp.LongevitySwap(age=age, term=10, name=f"swap {age}") for age in (65, 70)),
    ]
    result = priced(cbd, contracts, principle=[jp.Wang(0.3), jp.Principle("risk-neutral", 0.1)], sensitivities=True)
    return result.prices.set_index(["principle", "contract"]), result.warnings


@pytest.fixture(scope="module")
def rates(cbd):
    return np.vstack([reference.rates(cbd, 20_000, 46, shocks=sign) for sign in (1, -1)])


@pytest.mark.slow
def test_options_match_numpy(payoffs, rates):
    rows, s = payoffs[0].loc["wang"], reference.survival(rates, 65)[:, 20]
    for name, pays in (("call", np.clip(s - 0.53, 0, 0.05)), ("put", np.maximum(0.53 - s, 0))):
        assert rows.price[name] == pytest.approx(V[20] * reference.premium("wang", 0.3, pays), rel=0.02)
        assert rows.attachment_probability[name] == pytest.approx((pays > 0).mean(), abs=0.01)
    assert rows.exhaustion_probability["call"] == pytest.approx((s >= 0.58).mean(), abs=0.005)
    with pytest.raises(jp.JaxpriceError, match="certain"):
        priced(jp.LifeTable("soa:887"), CALL)


@pytest.mark.parametrize("principle", ["wang", "risk-neutral"])
def test_a_payoff_is_a_contract_like_any_other(payoffs, rates, principle):
    rows = payoffs[0].loc[principle]
    assert rows.price["own"] == pytest.approx(rows.price["call"], rel=1e-5)
    for key in ("lambda", "rate", "drift", "volatility", "mortality"):
        assert rows.sensitivities["own"][key] == pytest.approx(rows.sensitivities["call"][key], rel=1e-3)
    gap = (reference.survival(rates, 65)[:, :11] - reference.survival(rates, 70)[:, :11]) @ V[:11]
    assert rows.best_estimate["gap"] == pytest.approx(gap.mean(), abs=5e-5)


@pytest.mark.slow
def test_a_payoff_with_a_jump_gets_finite_differences_and_a_warning(cbd, payoffs):
    shift = -np.array([0.1, 0]) * np.sqrt(np.diag(cbd.summary()["covariance"]))
    shifted = np.vstack([reference.rates(cbd, 20_000, 46, shocks=sign, drift_shift=shift) for sign in (1, -1)])
    (rows, warnings), s = payoffs, reference.survival(shifted, 65)[:, 20]
    slope = V[20] * ((s**1.01 > 0.53).mean() - (s**0.99 > 0.53).mean()) / 0.02
    assert rows.sensitivities["risk-neutral", "digital"]["mortality"] == pytest.approx(slope, rel=0.05)
    assert ["digital" in note for note in warnings if note.endswith("[jump]")] == [True, True]


def test_a_payoff_of_two_lives_is_the_difference_of_their_swaps(payoffs):
    prices = payoffs[0].loc["risk-neutral"].price
    assert prices["gap"] == pytest.approx(prices["swap 65"] - prices["swap 70"], abs=1e-6)


@pytest.mark.slow
def test_a_payoff_that_hardly_any_real_world_path_reaches_can_be_a_quote(cbd):
    own = jp.Payoff(lambda s: jnp.clip(s - 0.68, 0, 0.05) * (jnp.arange(1, 21) == 20), age=65, term=20)
    row = priced(
        cbd, CALL.model_copy(update={"strike": 0.68}), principle=FREE, quotes=jp.Quote(own, price=0.005)
    ).prices
    assert row.price[0] == pytest.approx(0.005, rel=1e-4) and row.best_estimate[0] < 1e-7


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda s: s[-1], r"'mine'.*returns the shape \(\)"),
        (lambda s: s if s[0] > 0.5 else 0 * s, "'mine'.*jax.numpy"),
        (lambda s: jnp.log(s - 0.5), "'mine'.*NaN"),
    ],
)
def test_a_faulty_payoff_is_refused_by_name(cbd, function, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        priced(cbd, jp.Payoff(function, age=65, term=20, name="mine"))
