"""Any source of paths is priced like a fitted model. This one has lognormal death rates, and so closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import jaxprice as jp
from jaxprice.mortality.paths.basis import OnBasis
from jaxprice.mortality.paths.source import PathSource, PlacedRates
from jaxprice_kernels.numerics.tree import pytree
from jaxprice_kernels.paths.rates import CellRates

SD, RATE, FEW = 0.1, 0.02, jp.Simulation(paths=16384)
Q = np.array([0.1, 0.15, 0.2, 0.3, 0.5, 1])
TABLE = jp.LifeTable({"age": np.arange(80, 86), "qx": Q})


@pytree
class LevelRates(CellRates):
    sd: np.ndarray  # [cells]
    dims = 1

    def log_departures(self, z, shift, place):
        return (shift.volatility * self.sd).astype(z.dtype)[:, None] * z


class UncertainLevel(PathSource):
    """Every death rate is times exp(SD · z), for one normal z."""

    moves = ("volatility",)
    ages = range(80, 86)

    def central(self):
        return TABLE

    def rates(self, cells):
        return PlacedRates(LevelRates(np.full(len(cells.age), SD)))

    def describe(self):
        return "an uncertain level"


def mean_annuity(q=Q, lam=0.0, sd=SD):
    """The annuity falls as z rises, so Wang's transform moves z by −λ. The mean over z is by Gauss-Hermite."""
    z, weights = np.polynomial.hermite_e.hermegauss(40)
    survival = np.cumprod((1 - q[:-1]) ** np.exp(sd * (z[:, None] - lam)), axis=1)
    return weights @ (1 + survival @ (1 + RATE) ** -np.arange(1.0, len(q))) / weights.sum()


def priced(contracts, mortality=None, **keys):
    return jp.price(contracts, mortality=mortality or UncertainLevel(), discount=RATE, simulation=FEW, **keys)


def test_it_is_calibrated_priced_and_differentiated():
    result = priced(
        jp.Annuity(age=81), quotes=jp.Quote(jp.Annuity(age=80), price=mean_annuity(lam=0.3)), sensitivities=True
    )
    row, solved = result.prices.iloc[0], result.calibration.iloc[0]
    assert solved["lambda"] == pytest.approx(0.3, abs=4 * solved.stderr)
    assert row.price == pytest.approx(mean_annuity(Q[1:], 0.3), abs=4 * row.stderr)
    assert row.central == pytest.approx(mean_annuity(Q[1:], sd=0), rel=1e-12)
    slope = (mean_annuity(Q[1:], 0.3, 1.01 * SD) - mean_annuity(Q[1:], 0.3, 0.99 * SD)) / 0.02
    assert row.sensitivities["volatility"] == pytest.approx(slope, rel=0.01)
    assert "drift" not in row.sensitivities


def test_it_has_a_run_off_and_says_what_it_has_not():
    result = priced(jp.Annuity(age=80), capital=jp.Capital(level=0.9))
    at_risk = 1 + np.cumprod((1 - Q[:-1]) ** np.exp(-SD * norm.ppf(0.9))) @ (1 + RATE) ** -np.arange(1.0, 6)
    assert result.prices.capital[0]["run_off"] == pytest.approx(at_risk - mean_annuity(), rel=0.005)
    assert any("no one-year view" in warning for warning in result.warnings)
    with pytest.raises(jp.JaxpriceError, match="no drift to shift"):
        priced(jp.Annuity(age=80), principle=jp.Principle("risk-neutral", 0.1))


def test_it_gives_the_risk_around_a_basis():
    lighter = np.append(Q[:-1] / 2, 1)
    source = OnBasis(UncertainLevel(), jp.LifeTable({"age": np.arange(80, 86), "qx": lighter}), scale=1)
    row = priced(jp.Annuity(age=80), source).prices.iloc[0]
    assert row.price == pytest.approx(mean_annuity(lighter), abs=4 * row.stderr)


def test_its_death_rates_are_written(tmp_path):
    keys = {"mortality": UncertainLevel(), "discount": RATE, "simulation": FEW}
    jp.simulate(jp.Annuity(age=80), out=tmp_path / "rates.parquet", years=1, **keys)
    logs = np.log(pd.read_parquet(tmp_path / "rates.parquet").filter(like="m_"))
    np.testing.assert_allclose(logs.mean(), np.log(-np.log1p(-Q[:-1])), atol=1e-4)  # a q of 1 has no rate
    np.testing.assert_allclose(logs.std(), SD, rtol=0.002)


@pytest.mark.slow
def test_a_book_on_it_is_its_members_and_can_be_hedged():
    book = jp.Portfolio({"age": [80, 81], "payment": [2, 3]}, name="book", individual=False)
    result = priced([book, jp.LongevitySwap(age=80, term=4)], hedge=jp.Hedge(level=0.9))
    assert result.prices.price[0] == pytest.approx(2 * mean_annuity() + 3 * mean_annuity(Q[1:]), rel=1e-4)
    assert result.hedge["after"]["sd"] < result.hedge["before"]["sd"]


def test_its_table_gives_it_a_date_warnings_and_files():
    class OnImprovingMen(UncertainLevel):
        def __init__(self, **keys):
            self.men = jp.LifeTable("soa:887", improvement=0.02, base_year=2000, **keys)

        def central(self):
            return self.men

    woman, date = jp.Annuity(age=80, term=5, sex="female"), {"valuation_date": "2025-12-31"}
    on_source, on_table = (priced(woman, each, **date) for each in (OnImprovingMen(), OnImprovingMen().men))
    assert on_source.prices.central[0] == pytest.approx(on_table.prices.central[0], rel=1e-12)
    assert on_source.warnings == on_table.warnings != []
    assert on_source.run["checksums"] == on_table.run["checksums"] != {}
    assert next(iter(OnImprovingMen().dated(2026).grid(years=1))) == "m_80_2026"
    with pytest.raises(jp.JaxpriceError, match="2000"):
        priced(woman, OnImprovingMen(start_year=2000), **date)


def test_each_life_follows_the_population_of_its_sex():
    class RiskyMen(UncertainLevel):
        members = ((None, "male"), (None, "female"))

        def rates(self, cells):
            return PlacedRates(LevelRates(np.where(cells.population == 0, SD, 0)))

    rows = priced([jp.Annuity(age=80, sex=sex) for sex in ("male", "female")], RiskyMen()).prices
    assert rows.sd[0] > 0.05 and rows.sd[1] == 0


def kernel_giving(departures, decorator=pytree):
    @decorator
    class Mistaken(CellRates):
        dims = 1

        def log_departures(self, z, shift, place):
            return departures(z)

    return Mistaken()


@pytest.mark.parametrize(
    ("rates", "cure"),
    [
        (PlacedRates(kernel_giving(lambda z: z)), r"\[cells, paths\]"),
        (PlacedRates(kernel_giving(lambda z: z[0])), r"\[cells, paths\]"),
        (PlacedRates(kernel_giving(lambda z: np.ones((5, 1)) * z)), "astype"),
        (PlacedRates(kernel_giving(lambda z: z, decorator=lambda kind: kind)), "@pytree"),
        (LevelRates(np.ones(6)), "PlacedRates"),
    ],
)
def test_a_mistaken_kernel_is_refused_with_its_cure(rates, cure, monkeypatch):
    monkeypatch.setattr(UncertainLevel, "rates", lambda self, cells: rates)
    with pytest.raises(jp.JaxpriceError, match=cure):
        priced(jp.Annuity(age=80))
