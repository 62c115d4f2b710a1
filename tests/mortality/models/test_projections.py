"""Kannisto's closure, a pandemic's fading excess, Li and Lee's model, and the warnings on a projection."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

import jaxprice as jp
import reference
from jaxprice.checking.errors import tag_of

KANNISTO = {"method": "kannisto"}
FEW = jp.Simulation(paths=16_384)
V = 1.02 ** -np.arange(46.0)


def priced(model, contract=None, **keys):
    return jp.price(contract or jp.Annuity(age=65), mortality=model, discount=0.02, **{"simulation": FEW} | keys)


def annuities(m):
    return reference.survival(m, 65)[:, :46] @ V


def with_deaths(data, multiplier, exposure=1.0):
    deaths, exposure = data.deaths * multiplier, data.exposure * exposure
    return replace(data, deaths=deaths, exposure=exposure, rates=deaths / exposure)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lc", "m7"])
def test_kannisto_closes_each_year_of_each_path(dk, name):
    model = jp.fit(dk, name, closure=KANNISTO)
    row = priced(model).prices.iloc[0]
    central = annuities(reference.kannisto(reference.rates(model, 1, 46, shocks=0)))[0]
    values = np.append(*(annuities(reference.kannisto(reference.rates(model, 5000, 46, shocks=s))) for s in (1, -1)))
    assert row.central == pytest.approx(central, rel=1e-10)
    assert priced(model.table()).prices.price[0] == pytest.approx(central, rel=1e-10)
    assert row.best_estimate == pytest.approx(values.mean(), abs=0.005 * row.sd)
    assert row.sd == pytest.approx(values.std(), rel=0.03)


def test_kannisto_extends_a_table_along_its_line():
    ages = np.arange(60, 111)
    q = -np.expm1(-1 / (1 + np.exp(10.5 - 0.1 * ages)))
    table = jp.LifeTable({"age": ages[:30], "qx": q[:30]}, closure=KANNISTO)
    np.testing.assert_allclose(table.to_frame(60).qx[:51], q, rtol=1e-9)


def test_an_excess_fades_and_shocks_start_after_the_data(dk):
    pandemic = with_deaths(dk, np.where(dk.years >= 2011, 1.2, 1))
    model = jp.fit(pandemic, "lc", excess={"since": 2011, "half_life": 2}, closure=KANNISTO)
    before = jp.fit(jp.read_mortality("dk", ages=(60, 89), years=(1974, 2010)), "lc")
    central = reference.kannisto(reference.rates(before, 1, 48, shocks=0))
    excess = pandemic.deaths[:, -1].sum() / (pandemic.exposure[:, -1] @ central[0, 1, 60:90]) - 1
    assert model.summary()["excess"] == pytest.approx(excess)

    fading = (1 + excess) ** 0.5 ** (np.arange(1, 47)[:, None] / 2)
    noise = np.ones((48, 1)) * (np.arange(48) >= 2)[:, None]
    values = annuities(fading * reference.kannisto(reference.rates(before, 8000, 48, shocks=noise))[:, 2:])
    row = priced(model).prices.iloc[0]
    assert row.central == pytest.approx(annuities(fading * central[:, 2:])[0], rel=1e-10)
    assert row.sd == pytest.approx(values.std(), rel=0.025)
    assert priced(model.table()).prices.price[0] == pytest.approx(row.central, rel=1e-10)


@pytest.fixture(scope="module")
def sexes():
    return [jp.read_mortality("dk", ages=(60, 89), years=(1988, 2012), sex=sex) for sex in ("male", "female")]


@pytest.fixture(scope="module")
def li_lee(sexes):
    return jp.fit(sexes, "li-lee", closure=KANNISTO)


def test_li_lee_is_two_poisson_fits_and_one_joint_time_series(sexes, li_lee):
    populations = li_lee.summary()["populations"]
    pooled = jp.fit(jp.read_mortality("dk", ages=(60, 89), years=(1988, 2012)), "lc").summary()["estimates"]
    for data, summary in zip(sexes, populations.values(), strict=True):
        a, b, k = (np.array(summary["estimates"][term]) for term in "abk")
        np.testing.assert_allclose(k[0], pooled["k"][0], atol=1e-6)
        residuals = data.deaths - data.exposure * np.exp(a[:, None] + b.T @ k)
        assert np.abs([*residuals.sum(1), *(residuals @ k[1]), *(b[1] @ residuals)]).max() < 0.01
        assert (b[1].sum(), k[1].sum()) == pytest.approx((1, 0), abs=1e-9)

    k = np.array([pooled["k"][0], *(summary["estimates"]["k"][1] for summary in populations.values())])

    def log_determinant(coefficients):
        return np.linalg.slogdet(np.cov(k[:, 1:] - np.append(1, coefficients)[:, None] * k[:, :-1], ddof=0))[1]

    best = minimize(log_determinant, [0.5, 0.5], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-14})
    assert [summary["deviation"]["coefficient"] for summary in populations.values()] == pytest.approx(best.x, abs=1e-6)
    assert np.linalg.slogdet(li_lee.summary()["covariance"])[1] == pytest.approx(best.fun)


@pytest.mark.slow
def test_li_lee_reverts_on_every_path(li_lee):
    fit = li_lee.summary()
    man = fit["populations"]["male"]
    a, b, k = (np.array(man["estimates"][term]) for term in "abk")
    constant = np.array([fit["drift"][0], man["deviation"]["constant"]])
    coefficient = np.array([1, man["deviation"]["coefficient"]])

    def values(noise, drift=1.0, shift=0.0):
        path = [k[:, -1]]
        for step in noise:
            path.append(constant * [drift, 1] + coefficient * path[-1] + step + shift)
        m = np.exp(a + np.stack(path[1:], axis=1) @ b)
        return annuities(reference.kannisto(np.pad(m, ((0, 0), (0, 0), (60, 21)))))

    noise = np.random.default_rng(0).multivariate_normal([0, 0, 0], fit["covariance"], (46, 4000))[..., :2]
    noise = np.hstack([noise, -noise])
    row = priced(li_lee, jp.Annuity(age=65, sex="male"), sensitivities=True).prices.iloc[0]
    assert row.central == pytest.approx(values(0 * noise[:, :1])[0], rel=1e-10)
    assert row.sd == pytest.approx(values(noise).std(), rel=0.03)
    slope = (values(noise, 1.01) - values(noise, 0.99)).mean() / 0.02
    assert row.sensitivities["drift"] == pytest.approx(slope, rel=1e-3)
    moved = priced(li_lee, jp.Annuity(age=65, sex="male"), principle=jp.Principle("risk-neutral", [0, 0.2, 0]))
    shift = [0, -0.2 * man["deviation"]["sd"]]
    assert moved.prices.price[0] == pytest.approx(values(noise, shift=shift).mean(), abs=2e-3)


@pytest.mark.slow
def test_all_three_work_together_with_a_bootstrap_and_a_book(sexes):
    keys = {"closure": KANNISTO, "excess": {"since": 2012}}
    book = jp.Portfolio({"age": [65.5, 80], "sex": ["male", "female"], "payment": 1}, individual=False)
    plain, refitted = jp.fit(sexes, "li-lee", **keys), jp.fit(sexes, "li-lee", bootstrap=32, **keys)
    row = priced(refitted, book, simulation=jp.Simulation(paths=4096)).prices.iloc[0]
    assert row.central == pytest.approx(priced(plain.table(), book).prices.price[0], rel=1e-9)
    assert row.best_estimate == pytest.approx(row.central, rel=0.005)
    assert 0 < row.variance_split["parameter"] < row.variance_split["process"]


def tags(model):
    return [tag_of(note) for note in (*model.notes, *model.notes_on_projection(lambda times: 1.02**-times))]


def test_each_doubt_has_its_warning(dk):
    leap = with_deaths(dk, np.where(dk.years == 2012, 1.25, 1))
    small = replace(dk, deaths=np.random.default_rng(0).poisson(dk.deaths / 50).astype(float))
    assert tags(jp.fit(dk, "lc", closure=KANNISTO)) == []
    assert tags(jp.fit(dk, "lc")) == ["closure"]
    assert tags(jp.fit(leap, "lc", closure=KANNISTO)) == ["shock-year"]
    assert tags(jp.fit(leap, "lc", closure=KANNISTO, exclude_years=[2012])) == []
    lasting = with_deaths(dk, np.where(dk.years >= 2011, 1.25, 1))
    assert "add 2011, 2012 to" in jp.fit(lasting, "lc").notes[0]
    assert "add 2012 to" in jp.fit(lasting, "lc", exclude_years=[2011]).notes[0]
    assert "closure" in tags(jp.fit(jp.read_mortality("dk", ages=(50, 70)), "lc", closure=KANNISTO))
    assert "small-population" in tags(jp.fit(with_deaths(small, 1, 1 / 50), "lc", closure=KANNISTO))
    assert tags(jp.fit(with_deaths(dk, 1.025 ** (dk.years - 2012.0)), "lc", closure=KANNISTO)) == ["implausible"]
    long_ago = [jp.read_mortality("dk", ages=(60, 89), sex=sex) for sex in ("male", "female")]
    explosive = jp.fit(long_ago, "li-lee", closure=KANNISTO)
    assert tags(explosive) == ["explosive"]
    assert explosive.summary()["populations"]["male"]["deviation"]["coefficient"] == 0.99


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"closure": KANNISTO | {"rate": 0.7}}, "remove `rate`"),
        ({"closure": {"ages": [79, 89]}}, 'set method = "kannisto"'),
        ({"closure": KANNISTO | {"ages": [80, 95]}}, "two or more of the ages 60-89"),
        ({"closure": "kannisto"}, "a table of keys"),
        ({"excess": {"since": 2020}}, "should be from 1977 to 2012"),
        ({"data": "us", "excess": {"since": 2010}}, "needs exposures"),
        ({"model": "li-lee"}, "needs several populations"),
        ({"model": ["lc", "li-lee"]}, "name it alone"),
        ({"model": "li-lee", "sex": ["male", "female"], "likelihood": "binomial"}, "Poisson"),
        ({"model": "li-lee", "sex": ["male", "female"], "years": [2006, 2012]}, "too few"),
        ({"model": "li-lee", "sex": "male", "common": {"years": [1980, 2012]}}, "one grid"),
        ({"model": "li-lee", "sex": "male", "common": {"sex": "female"}}, "no data for male"),
        ({"model": "li-lee", "sex": "male", "common": {}}, "common"),
        ({"common": {"sex": "total"}}, "is for model"),
    ],
)
def test_refusals(keys, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        jp.Deal({"mortality": {"model": "lc", "data": "dk", "ages": [60, 89]} | keys}).fit()
