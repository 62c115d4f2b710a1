import matplotlib
import pytest

import jaxprice as jp


def test_the_example_prints_a_table_and_json(run):
    text = run("price", "longevity-swap", "--set", "simulation.paths=4096")
    assert text.status == 0
    assert "stderr" in text.out
    assert "illustrative quote" in text.out
    result = run(
        "price", "longevity-swap", "--json", "--set", "simulation.paths=4096", "--set", "quote.price=17.2"
    ).json()
    assert result["run"]["paths"] == 4096
    assert result["fit"]["loglik"] == pytest.approx(-6325.0321, abs=0.01)
    assert result["calibration"][0]["lambda"] > 0.5


def test_a_printed_example_is_a_deal_and_a_result_opens_again(run, write):
    deal = write("mine.toml", b"\xef\xbb\xbf" + run("examples", "longevity-swap").out.replace("\n", "\r\n").encode())
    done = run("fit", deal, "--json")
    assert jp.read_result(write("result.json", done.out)).to_dict() == done.json()
    assert "97" in run("fit", deal).out
    assert "longevity-swap" in run("examples").out


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("contract.annuity70.deferal=5", "unknown key 'deferal'; did you mean 'deferral'"),
        ("contract.2.age=40", "'forward25': age 40 is below the fitted ages 60-89"),
        ("contract.1.age=55.5", "below the fitted ages"),
        ("contract.1.kind=swop", "unknown kind"),
        ("contract.1.name=forward25", "two contracts"),
        ("contract.age=70", "pick an entry"),
        ("discount.rate=nan", "finite"),
        ("discount.rate=1.7", "0.03 for 3%"),
        ("discount.rate=true", "should be a number"),
        ("simulation.paths=1e15", "100,000,000,000"),
        ("mortality.years=[1974, 2030]", "1974-2012"),
        ("mortality.ages=[89, 60]", "[first, last]"),
        ("mortality.data=nowhere.csv", "nowhere.csv"),
        ("mortality.model=cohort", "lc-cohort"),
        ("mortality.closure={ag=1}", "closure: unknown key 'ag'"),
        ("principle.lambda=0.3", "remove one"),
        ("quote.prise=17", "did you mean 'price'"),
        ("simulaton.seed=1", "did you mean 'simulation'"),
        ("paths", "KEY=VALUE"),
    ],
)
def test_bad_input_gets_one_message(run, setting, message):
    done = run("price", "longevity-swap", "--set", setting)
    assert (done.status, done.out) == (2, "")
    assert message in done.err
    assert done.err.count("\n") == 1


def test_names_cannot_steer_the_terminal(run):
    name = r'contract.1.name="\u001b[2J[red]x"'
    assert r"\x1b[2J[red]x" in run("price", "longevity-swap", "--set", "simulation.paths=4096", "--set", name).out


matplotlib.use("agg")


def test_an_input_is_never_overwritten(run, write):
    table, deal = write("q.csv", "age,qx\n60,1\n"), write("deal.toml", '[mortality]\ntable = "q.csv"')
    for target in (table, deal):
        assert "an input of the deal" in run("price", deal, "--csv", target).err
