import matplotlib
import pytest
from matplotlib import pyplot

import jaxprice as jp

matplotlib.use("agg")

NAME = '=1+1 <script>document.title="x"</script><img src=y> $\\frac$ 年金\x1b[31m'


@pytest.fixture(scope="module")
def result():
    contract = jp.Annuity(age=65, name=NAME)
    return jp.price(contract, mortality=jp.LifeTable("soa:887"), discount=0.03, principle=jp.Wang(0.2))


def test_results_fits_and_principles_plot(result, lc, write):
    stored = jp.read_result(write("result.json", result.to_json()))
    (reserves,) = stored.plot("reserves").axes[0].lines
    assert reserves.get_ydata().tolist() == result.prices.reserves[0]
    assert lc.plot("parameters").axes[2].lines[0].get_ydata().tolist() == lc.summary()["estimates"]["k"][0]
    assert jp.Wang(0.5).plot().axes[0].lines[-1].get_xdata()[0] == pytest.approx(0.5, abs=1e-3)
    with pytest.raises(jp.JaxpriceError, match="did you mean 'reserves'"):
        result.plot("reserve")
    pyplot.close("all")
