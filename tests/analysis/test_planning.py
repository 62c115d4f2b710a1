"""A plan is a value: making it runs no simulation, and no call changes what a later one gives."""

import numpy as np
import pytest

import jaxprice as jp
from jaxprice.analysis.calibration import plan_run
from jaxprice.engines.core import shocks, simulator
from jaxprice.engines.core.simulator import Histograms, View
from jaxprice.front.jobs import job_of

FEW = jp.Simulation(paths=4096)
CONTRACTS = [jp.LongevitySwap(age=65, term=25), jp.Annuity(age=70)]
QUOTE = jp.Quote(jp.Annuity(age=65), price=17.0)


def counted(monkeypatch, owner, name):
    calls, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments, **keys: calls.append(1) or function(*arguments, **keys))
    return calls


def test_a_plan_says_what_the_simulation_must_keep(lc, x64, monkeypatch):
    sweeps = counted(monkeypatch, simulator, "sweep")
    job = job_of(CONTRACTS, mortality=lc, discount=0.017, quotes=QUOTE, simulation=FEW)
    wang, by_leg = jp.Wang(), jp.Principle("std", on="cashflow")
    plan = plan_run(job, [wang])
    by_quote = ((2, 1.0),)
    assert plan.simulator.histograms == Histograms(views=tuple(View(by_quote, item) for item in (2, 0, 1)))

    # Asking about another principle leaves no trace in the engine.
    assert len(plan.engine.histograms(by_leg).marginals) == 45 + 40
    assert plan.engine.histograms(wang) == plan.simulator.histograms
    assert sweeps == []

    (planned,) = plan.usable
    solution = planned.pricer.solve(planned, planned.shift)  # before the real world, unlike a run
    whole = jp.price(CONTRACTS, mortality=lc, discount=0.017, quotes=QUOTE, simulation=FEW)
    np.testing.assert_array_equal(solution.answer.prices, whole.prices.price)


def test_the_margin_and_capital_share_their_paths_and_their_shocks(lc, monkeypatch):
    sweeps, shocked = counted(monkeypatch, simulator, "sweep"), counted(monkeypatch, shocks, "changes_of_flows")
    keys = {"principle": ["best-estimate", jp.Principle("cost-of-capital", 0.06)], "capital": jp.Capital(scenarios=0)}
    rows = jp.price(CONTRACTS, mortality=lc, discount=0.017, simulation=FEW, **keys).prices
    assert (len(sweeps), len(shocked)) == (1, len(CONTRACTS))
    assert rows.price[3] - rows.price[1] == pytest.approx(rows.capital[3]["risk_margin"])
