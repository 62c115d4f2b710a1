"""The check of a GPU against the CPU. The CPU stands in for the GPU, on a deal that is changed a little."""

import pytest

import jaxprice as jp
from jaxprice.front.commands import bench

FEW = {"simulation.paths": 4096}
WORDS = ["bench", "longevity-swap", "--set", "simulation.paths=4096"]


@pytest.fixture
def gpu_that(monkeypatch):
    """Makes a GPU appear, which prices the deal with some keys changed."""
    price = jp.Deal.price

    def install(changes):
        deals = {"gpu": jp.read_deal("longevity-swap", FEW | changes)}
        monkeypatch.setattr(bench, "_gpus", lambda: ["Stand-in"])
        monkeypatch.setattr(jp.Deal, "price", lambda deal, device: price(deals.get(device, deal), device="cpu"))

    monkeypatch.setattr(bench, "_REPEATS", 1)
    return install


def test_without_a_gpu_the_cpu_is_timed_alone(run, monkeypatch):
    monkeypatch.setattr(bench, "finds_gpu", lambda: False)
    done = run(*WORDS)
    assert done.status == 0
    assert "JAX finds no GPU" in done.out
    record = run(*WORDS, "--device", "cpu", "--json").json()
    assert (record["gpus"], record["agrees"], set(record["jobs"][0])) == ([], None, {"job", "paths", "cpu"})


def test_rounding_is_no_disagreement(run, gpu_that):
    gpu_that({"discount.rate": 0.017 + 1e-10})
    done = run(*WORDS, "--json")
    (job,) = done.json()["jobs"]
    assert (done.status, done.json()["agrees"], len(job["figures"])) == (0, True, 4)
    assert all(0 < abs(row["cpu"] - row["gpu"]) < row["bound"] < 0.11 * row["stderr"] for row in job["figures"])
    assert job["speed_up"] == job["cpu"]["seconds"] / job["gpu"]["seconds"]
    assert "Every price and λ agrees" in run(*WORDS).out


def test_other_draws_are_a_disagreement(run, gpu_that):
    gpu_that({"simulation.seed": 1})
    done = run(*WORDS, "--json")
    assert (done.status, done.json()["agrees"]) == (1, False)


def test_a_disagreement_names_its_figure(run, gpu_that):
    gpu_that({"contract.annuity70.payment": 12_000.1})
    done = run(*WORDS)
    assert (done.status, "annuity70 (wang)" in done.out, "swap25" in done.out) == (1, True, False)
