import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxprice as jp
import reference

QUICK = jp.Simulation(paths=65_536)


@given(
    timing=st.sampled_from(["due", "mid", "arrears"]),
    escalation=st.floats(-0.05, 0.05),
    guarantee=st.integers(0, 10),
    deferral=st.sampled_from([2.25, 3]),
)
def test_annuity_options_match_a_loop(lc, timing, escalation, guarantee, deferral):
    keys = {"timing": timing, "escalation": escalation, "guarantee": guarantee, "deferral": deferral}
    annuity = jp.Annuity(age=100, monthly_payment=10, frequency=4, term=10, **keys)
    curve = reference.survival(reference.rates(lc, 1, 11, shocks=0), 100)[0]
    expected = 0
    for j in range(40):
        t = deferral + (j + {"due": 0, "mid": 0.5, "arrears": 1}[timing]) / 4
        expected += (
            30 * (1 + escalation) ** (j // 4) * 1.017**-t * reference.alive(curve, deferral if j < 4 * guarantee else t)
        )
    flows = annuity.flows(lc)
    assert annuity.size * sum(
        f.amount @ (1.017**-f.paid * reference.alive(curve, f.seen)) for f in flows
    ) == pytest.approx(expected)


def test_payments_within_a_year_and_at_the_last_age(lc):
    annuities = [jp.Annuity(age=100, frequency=12, guarantee=2, deferral=0.5), jp.Annuity(age=110, timing="arrears")]
    central = jp.price(annuities, mortality=lc, discount=0, simulation=QUICK).prices.central
    curve, t = reference.survival(reference.rates(lc, 1, 11, shocks=0), 100)[0], 0.5 + np.arange(200) / 12
    assert central.tolist() == pytest.approx([reference.alive(curve, np.where(t < 2.49, 0.5, t)).sum() / 12, 0])
