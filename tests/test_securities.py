"""Bonds and swaps: the figures of docs/papers.md, and plain numpy."""

import jax
import numpy as np
import pytest
from scipy import stats

import jaxprice as jp
import reference
from jaxprice_kernels.numerics import counts

GROWTH = [[10, 0.007], [10, 0.0093], [10, 0.0103]]
LIN_COX = {"age": 65, "lives": 10_000, "term": 30, "face": 1e7, "payment": 1000, "strike_growth": GROWTH}
LI = jp.JumpIndex(
    drift=-0.009598911, volatility=0.031004855, jump_probability=0.01148776, jump_mean=0.149182796, jump_sd=0.040393647
)
VITA = {"base_year": 2002, "years": (2004, 2006), "attachment": 1.3, "exhaustion": 1.5}
TWO_FACTOR = jp.Principle("wang-t", 1.3603, df=6)


def row(contract, mortality, discount=0.03, paths=65_536, seed=0, **keys):
    simulation = jp.Simulation(paths=paths, seed=seed)
    return jp.price(contract, mortality=mortality, discount=discount, simulation=simulation, **keys).prices.iloc[0]


def test_the_longevity_bond_matches_scipys_binomial_and_implies_its_lambda():
    table, k, n = jp.LifeTable("soa:885"), np.arange(1, 31), np.arange(10_001)[:, None]
    s, bond = table.survival(65, k), jp.LongevityBond(**LIN_COX, cap=700)
    strike = 10_000 * s * np.exp(np.cumsum(np.repeat([0.007, 0.0093, 0.0103], 10)))
    benefit = 1000 * np.sum(stats.binom.pmf(n, 10_000, reference.wang(s, 0.1792)) * np.clip(n - strike, 0, 700), axis=0)
    found = row(bond, table, principle=jp.Wang(0.1792))
    assert found.insurer_premium == pytest.approx(benefit @ 1.03**-k, rel=1e-9)
    assert found.price == pytest.approx(17_806_539.75, abs=0.01)
    assert row(bond, table, quotes=jp.Quote(bond, price=found.price))["lambda"] == pytest.approx(0.1792, abs=1e-7)


@pytest.mark.parametrize(("table", "lam", "price"), [("soa:887", 0.842, 4_119_867.6), ("soa:886", 0.938, 4_120_117.4)])
def test_torskes_bonds(table, lam, price):
    bond = jp.LongevityBond(**LIN_COX, cap=0.07, method="normal")
    assert row(bond, jp.LifeTable(table), principle=jp.Wang(lam, on="yearly")).price == pytest.approx(price, abs=0.1)


def test_bonds_on_a_fitted_model(lc):
    rng, m, v = np.random.default_rng(0), reference.rates(lc, 20_000, 20), 1.03 ** -np.arange(1, 21)
    rates = m[:, np.arange(20), 65 + np.arange(20)]
    alive = [np.full(len(m), 500)]
    for q in 1 - np.exp(-rates.T):
        alive.append(alive[-1] - rng.binomial(alive[-1], q))
    loss = np.clip(np.array(alive[1:]).T - 500 * lc.table().survival(65, np.arange(1, 21)), 0, 20) @ v
    contracts = [
        jp.LongevityBond(age=65, lives=500, term=20, face=100, payment=1, cap=20),
        jp.SurvivorBond(age=65, term=20, index="m"),
    ]
    keys = {"principle": jp.Wang(0.3), "simulation": jp.Simulation(paths=65_536)}
    bond, eib = jp.price(contracts, mortality=lc, discount=0.03, **keys).prices.itertuples()
    assert [bond.insurer_premium, bond.sd] == pytest.approx(
        [reference.premium("wang", 0.3, loss), loss.std()], rel=0.03
    )
    again = row(contracts[0], lc, quotes=jp.Quote(contracts[0], price=bond.price))
    assert [again.price, again["lambda"]] == pytest.approx([bond.price, 0.3], abs=2e-3)
    assert eib.price == pytest.approx(reference.premium("wang", 0.3, np.cumprod(1 - rates, axis=1) @ v), abs=5e-3)


def test_the_mortality_swap(run):
    def swap(*settings):
        words = [word for setting in settings for word in ("--set", setting)]
        return run("price", "mortality-swap", "--json", "--sensitivities", *words).json()["prices"][0]

    implied = swap()
    assert [implied["annuitants_lambda"], implied["insured_lambda"]] == pytest.approx([0.129, -0.319], abs=5e-4)
    assert swap(f"contract.ratio={implied['fair_ratio']}")["price"] == pytest.approx(0, abs=1e-8)
    slope = (swap("contract.annuitants.quote.price=1000.01")["price"] - implied["price"]) / 0.01
    assert implied["sensitivities"]["quote_by_side"][0] == pytest.approx(slope, rel=1e-4)
    for lam, leg in ((0.1933, 0.3318), (-0.1933, 41.9)):
        given = swap(
            "contract.annuitants={age=65, lives=10000, lambda=0.2134}",
            f"contract.insured={{age=35, lives=10000, table='soa:371', lambda={lam}}}",
        )
        assert [given["annuity_leg"], given["insurance_leg"]] == pytest.approx([1731.6, leg], rel=1e-3)
        assert given["fair_ratio"] == pytest.approx(1731.6 / leg, rel=1e-3)


def test_the_jump_fit_and_the_papers_bonds(run):
    vita, firm = (run("price", name, "--json").json() for name in ("vita", "firm-a"))
    assert [vita["fit"]["loglik"], firm["fit"]["loglik"]] == pytest.approx([189.88772, 222.07157], abs=1e-4)
    assert vita["fit"]["estimates"] == pytest.approx(LI.model_dump(exclude={"scale"}), abs=1e-5)
    assert vita["fit"]["stderr"]["drift"] == pytest.approx(0.031 / 98**0.5, rel=0.1)
    assert firm["prices"][0]["price"] == pytest.approx(0.94441, abs=1e-5)
    assert row(jp.CatastropheBond(**VITA, loss="max"), LI, 0.0112, 10**6, principle=TWO_FACTOR).price == pytest.approx(
        0.946685, abs=1e-5
    )


@pytest.mark.parametrize("loss", ["sum", "max"])
def test_a_likely_catastrophe_matches_plain_simulation(loss):
    rng, shape = np.random.default_rng(1), (2_000_000, 4)
    jumps = (rng.random(shape) < 0.2) * rng.normal(0.15, 0.05, shape)
    index = np.exp(np.cumsum(rng.normal(-0.01 - 0.04**2 / 2, 0.04, shape), axis=1) + jumps)[:, 1:]
    lost = np.minimum(getattr(np.clip((index - 1.05) / 0.25, 0, 1), loss)(axis=1), 1)
    model = jp.JumpIndex(drift=-0.01, volatility=0.04, jump_probability=0.2, jump_mean=0.15, jump_sd=0.05)
    terms = VITA | {"attachment": 1.05, "exhaustion": 1.3, "loss": loss}
    found = row(jp.CatastropheBond(**terms, coupon=0.05), model, principle=jp.Wang(0.3))
    expected = 0.05 * sum(1.03 ** -np.arange(1, 4)) + 1.03**-3 * (1 - reference.premium("wang", 0.3, lost))
    figures = [found.price, found.attachment_probability, found.exhaustion_probability, found.expected_loss, found.sd]
    assert figures == pytest.approx(
        [expected, np.mean(lost > 0), np.mean(lost == 1), lost.mean(), lost.std() / 1.03**3], abs=1.2e-3
    )


def test_a_catastrophe_bonds_error_spread_and_sensitivities():
    bond = jp.CatastropheBond(**VITA, spread=0.0135)
    rows = [row(bond, LI, paths=4096, seed=seed, principle=TWO_FACTOR) for seed in range(40)]
    truth = row(bond, LI, paths=2**19, seed=99, principle=TWO_FACTOR, sensitivities=True)
    assert 0.7 < np.sqrt(np.mean([((one.price - truth.price) / one.stderr) ** 2 for one in rows])) < 1.45
    par = jp.CatastropheBond(**VITA, spread=truth.par_spread_bp / 1e4)
    assert row(par, LI, principle=TWO_FACTOR).price == pytest.approx(1, abs=1e-4)
    for name, key in (("volatility", "volatility"), ("drift", "drift"), ("mortality", "scale")):
        up, down = (
            row(bond, LI.model_copy(update={key: getattr(LI, key) * x}), principle=TWO_FACTOR).price
            for x in (1.003, 0.997)
        )
        assert truth.sensitivities[name] == pytest.approx((up - down) / 0.006, rel=0.03)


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


@pytest.mark.parametrize("mean", [0.1, 3, 29, 31, 400, 1e6, 1e8])
def test_counts_are_the_quantiles_of_their_distributions(x64, mean):
    u = (np.arange(20_000) + 0.5) / 20_000
    z = stats.norm.ppf(u)
    assert np.mean(jax.jit(counts.poisson)(z, float(mean)) != stats.poisson.ppf(u, mean)) < 3e-4
    for p in (0.02, 0.5, 0.9):
        n = np.ceil(min(mean, 1e6) / (p * (1 - p)))
        assert np.mean(jax.jit(counts.binomial)(z, n, p) != stats.binom.ppf(u, n, p)) < 2e-3


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: jp.CatastropheBond(**VITA | {"exhaustion": 1.2}), "exhaustion"),
        (lambda: jp.CatastropheBond(**VITA | {"base_year": 2005}), "base_year"),
        (lambda: jp.read_index(series=[{"data": "us-index", "weight": 0.9}]), "sum to 0.9"),
        (lambda: row(jp.Annuity(age=65), LI), "only catastrophe"),
        (lambda: row(jp.CatastropheBond(**VITA), jp.LifeTable("soa:885")), "jump"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        make()
