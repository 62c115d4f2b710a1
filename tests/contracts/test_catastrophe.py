"""Catastrophe bonds: the figures of docs/papers.md, and plain numpy."""

import numpy as np
import pytest

import jaxprice as jp
import reference

LI = jp.JumpIndex(
    drift=-0.009598911, volatility=0.031004855, jump_probability=0.01148776, jump_mean=0.149182796, jump_sd=0.040393647
)
VITA = {"base_year": 2002, "years": (2004, 2006), "attachment": 1.3, "exhaustion": 1.5}
TWO_FACTOR = jp.Principle("wang-t", 1.3603, df=6)


def row(contract, mortality, discount=0.03, paths=65_536, seed=0, **keys):
    simulation = jp.Simulation(paths=paths, seed=seed)
    return jp.price(contract, mortality=mortality, discount=discount, simulation=simulation, **keys).prices.iloc[0]


def test_the_jump_fit_and_the_papers_bonds(run):
    vita, firm = (run("price", name, "--json").json() for name in ("vita", "firm-a"))
    assert [vita["fit"]["loglik"], firm["fit"]["loglik"]] == pytest.approx([189.88772, 222.07157], abs=1e-4)
    assert vita["fit"]["estimates"] == pytest.approx(LI.model_dump(exclude={"scale"}), abs=1e-5)
    assert vita["fit"]["stderr"]["drift"] == pytest.approx(0.031 / 98**0.5, rel=0.1)
    assert firm["prices"][0]["price"] == pytest.approx(0.94441, abs=1e-5)
    assert row(jp.CatastropheBond(**VITA, loss="max"), LI, 0.0112, 10**6, principle=TWO_FACTOR).price == pytest.approx(
        0.946685, abs=1e-5
    )


def test_the_price_of_a_bond_alone_implies_the_papers_lambda():
    quote = jp.Quote(jp.CatastropheBond(**VITA, loss="max"), price=0.946685)
    result = jp.price([], mortality=LI, discount=0.0112, principle=jp.Principle("wang-t", df=6), quotes=[quote])
    assert result.calibration["lambda"].item() == pytest.approx(1.3603, abs=0.005)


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


@pytest.mark.slow
def test_a_catastrophe_bonds_error_spread_and_sensitivities():
    bond = jp.CatastropheBond(**VITA, spread=0.0135)
    rows = [row(bond, LI, paths=4096, seed=seed, principle=TWO_FACTOR) for seed in range(40)]
    truth = row(bond, LI, paths=2**19, seed=99, principle=TWO_FACTOR, sensitivities=True)
    assert 0.7 < np.sqrt(np.mean([((run.price - truth.price) / run.stderr) ** 2 for run in rows])) < 1.45
    par = jp.CatastropheBond(**VITA, spread=truth.par_spread_bp / 1e4)
    assert row(par, LI, principle=TWO_FACTOR).price == pytest.approx(1, abs=1e-4)
    for name, key in (("volatility", "volatility"), ("drift", "drift"), ("mortality", "scale")):
        up, down = (
            row(bond, LI.model_copy(update={key: getattr(LI, key) * x}), principle=TWO_FACTOR).price
            for x in (1.003, 0.997)
        )
        assert truth.sensitivities[name] == pytest.approx((up - down) / 0.006, rel=0.03)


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
