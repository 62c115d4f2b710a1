"""The examples and the manual, as released and as they are today; and every kernel that they use, lowered for CUDA.

They compile the same kernels, so they share a file and with it a process. Never rewrite the files in tests/stored.
"""

import functools
import html
import importlib
import pkgutil
import re
import shlex
import shutil
import tomllib
from operator import attrgetter
from pathlib import Path

import jax
import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import jaxprice as jp
import jaxprice_data
import jaxprice_kernels
from jaxprice.checking.errors import tag_of
from jaxprice.runtime.internals import executables, watching

STORED = Path(__file__).parents[1] / "stored"

matplotlib.use("agg")
# All are slow or none, since the check of the kernels for CUDA must see them all run.
pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("lowered")]

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FEW = ["--set", "simulation.paths=16384"]
CORRECTED = {"pension-hedge": ("result.hedge.cost", "result.prices[0].cashflows"), "mortality-swap": "result.run.deal"}
"""What a release had wrong, as docs/upgrading.md lists it."""
AS_RELEASED = {"mortality-swap": {"discount.curve.3 Mo": 5.29}}
"""The release took the six-month par yield for every shorter term."""


NOISE = {"variance_split": 0.02, ".removed": 0.02, ".units": 0.3, ".sd": 1e-3, ".lambda": 2e-4, "forward_rates": 1e-4}
NOISE |= {"risk_adjusted": 1e-4}
"""On a fitted model's paths, how far other draws may move those figures that state no error of their own."""


def error_of(row, key):
    """The standard error that a row states for one of its figures."""
    return row.get(
        "stderr" if key == ("price" if "price" in row and "contract" in row else "lambda") else f"{key}_stderr"
    )


def expected(old, place, redrawn):
    if redrawn and "stderr" in place:  # itself estimated from 32 replicates
        return pytest.approx(1.3 * old, abs=old + 1e-9)
    if any(word in place for word in ("stderr", "residual")):
        return pytest.approx(old, rel=0.05, abs=1e-4)
    noise = [share for word, share in NOISE.items() if redrawn and word in place]
    return pytest.approx(old, rel=max([2e-5, *noise]), abs=1e-8)


def differences(old, new, redrawn, place="result"):
    """Where a new result lacks or changes what an old one holds. Rounding differs from one processor to the next."""
    if isinstance(old, dict):
        for key in old.keys() - {"seconds", "version", "device", "devices", "steps"}:
            if redrawn and error_of(old, key):
                if abs(new[key] - old[key]) > 4 * np.hypot(error_of(old, key), error_of(new, key)):
                    yield f"{place}.{key}: {old[key]} became {new[key]}"
            else:
                yield from differences(old[key], new.get(key, "nothing"), redrawn, f"{place}.{key}")
    elif place == "result.warnings":  # each has gained a tag, and there may be more
        yield from (f"{place} lost {note}" for note in old if not any(other.startswith(note) for other in new))
    elif "histogram." in place:
        if np.abs(np.cumsum(new) - np.cumsum(old)).max() > 0.01 * np.abs(old).sum():
            yield f"{place} has another shape"
    elif isinstance(old, list) and len(old) == len(new):
        for number, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, redrawn, f"{place}[{number}]")
    elif new != (expected(old, place, redrawn) if isinstance(old, float) else old):
        yield f"{place}: {old} became {new}"


@pytest.mark.parametrize("deal", sorted((STORED / "examples").glob("*.toml")), ids=lambda deal: deal.stem)
def test_released_examples_give_their_released_results(deal):
    stored = jp.read_result(deal.with_suffix(".json")).to_dict()
    result = jp.read_deal(deal, AS_RELEASED.get(deal.stem)).price().to_dict()
    changed = differences(stored, result, redrawn="covariance" in (stored["fit"] or {}))
    assert [change for change in changed if not change.startswith(CORRECTED.get(deal.stem, ()))] == []


@pytest.mark.parametrize("page", sorted((STORED / "pages").glob("*.txt")), ids=lambda page: page.stem)
def test_the_code_of_the_released_manual_runs(page):
    names = {"__name__": "released"}
    exec(page.read_text("utf-8"), names)
    assert "result" in names or "price" in names


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


@pytest.fixture(scope="module")
def lowered():
    """Each kernel's program for CUDA, made the first time that it is called."""
    programs = {}

    def within(kernel):
        """The functions that a kernel is made of: a partial may wrap others."""
        if isinstance(kernel, functools.partial):
            kernel = (kernel.func, *kernel.args, *kernel.keywords.values())
        if isinstance(kernel, tuple):
            return [function for part in kernel for function in within(part)]
        return [kernel] if callable(kernel) else []

    def lower(dispatch):
        if new := [function for function in within(dispatch.kernel) if function not in programs]:
            traced = jax.jit(executables.unjitted(dispatch.kernel)).trace(*dispatch.arguments)
            programs.update(dict.fromkeys(new, traced.lower(lowering_platforms=("cuda",)).as_text()))

    with watching.each_dispatch(lower):
        yield programs


@pytest.mark.parametrize("name", jaxprice_data.examples())
def test_examples(run, tmp_path, name):
    few = [*FEW, "--set", "capital.scenarios=4096"] if name == "capital" else FEW
    done = run("price", name, *few, "--json", "--report", tmp_path / "report.html", "--csv", tmp_path / "prices.csv")
    assert done.status == 0, done.err
    result, page = done.json(), (tmp_path / "report.html").read_text("utf-8")
    assert all(row["price"] > 0 for row in result["prices"])
    assert "<figure>" in page and page.index("<b>The price.</b>") < page.index("<table>")
    text = jaxprice_data.examples()[name].read_text("utf-8")
    assert [note for note in result["warnings"] if f"[{tag_of(note)}]" not in text] == [], "explain it in a comment"
    typed_in_the_deal = {"the curve"}
    assert {read["file"] for read in result["run"]["read"]} - typed_in_the_deal == set(result["run"]["checksums"])
    assert all(read["unit"] in html.unescape(page) for read in result["run"]["read"])
    assert all(digest in page for digest in result["run"]["checksums"].values())
    assert len((tmp_path / "prices.csv").read_text("utf-8").splitlines()) == 1 + len(result["prices"])


def database_files(folder):
    """The shipped Danish data, laid out as the Human Mortality Database's files."""
    sexes = [jp.read_mortality("dk", sex=sex) for sex in ("female", "male", "total")]
    for name, grid in (("Deaths", "deaths"), ("Exposures", "exposure")):
        cells = np.stack([getattr(data, grid) for data in sexes], axis=-1)
        rows = [f"{1974 + j} {i} {' '.join(map(str, cells[i, j]))}" for j, i in np.ndindex(cells.shape[1::-1])]
        (folder / f"{name}_1x1.txt").write_text("\n".join(["Year Age Female Male Total", *rows]))
    shutil.copy(jaxprice_data.datasets()["scheme-members"], folder / "members.csv")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_docs(run, page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
    database_files(tmp_path)
    for text in blocks(page, "toml"):
        assert tomllib.loads(text)
    if page.name == "walkthrough.md":
        (tmp_path / "scheme.toml").write_text("\n".join(blocks(page, "toml")), "utf-8")
        for line in "".join(blocks(page, "sh")).splitlines():
            done = run(*shlex.split(line)[1:])
            assert done.status == 0, done.err
    exec("\n".join(blocks(page, "python")), {"__name__": "docs"})


def modules_of(package):
    found = pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
    return [importlib.import_module(module.name) for module in found if not module.name.endswith("__main__")]


def every_kernel():
    """Those that are marked with `jax.jit`, and those that jaxprice names where it has one compiled."""
    kernels = set()
    for module in modules_of(jaxprice_kernels):
        kernels |= {value for value in vars(module).values() if isinstance(value, jax.stages.Wrapped)}
    for module in modules_of(jp):
        source = Path(module.__file__).read_text("utf-8")
        for name in re.findall(r"\b(?:hot|moderate|light|in_parallel|few_paths|in_pieces)\(([\w.]+)[,)]", source):
            if name.split(".")[0] in vars(module):  # else it is a local variable
                kernels.add(attrgetter(name)(module))
    return kernels


def test_every_kernel_lowers_for_cuda_without_calling_the_host(lowered, dk, lc, request):
    """The examples and the docs have called most kernels by now. These deals call the rest."""
    jp.fit(dk, "lc-cohort", cohort_trend=False, bootstrap=8, jump_off="actual")  # its refits need the careful way
    ages = np.full(1000, 65)
    many = jp.read_quotes({"age": ages, "price": np.linspace(14, 16, 1000)}, kind="annuity")
    jp.price(mortality=jp.LifeTable("soa:887"), discount=0.03, principle=jp.Wang(fit="each"), quotes=many)
    two = [jp.Quote(jp.Annuity(age=65), price=17.0), jp.Quote(jp.Annuity(age=65, term=20), price=14.35)]
    jp.price(
        mortality=lc, discount=0.017, principle=["wang", "canonical"], quotes=two, simulation=jp.Simulation(paths=4096)
    )
    for mortality in (jp.LifeTable("soa:887"), jp.Gompertz(b=3e-5, c=1.1)):
        jp.price(jp.BookSwap(portfolio=jp.Portfolio({"age": [90], "payment": 1})), mortality=mortality, discount=0.03)
    jp.read_deal("mortality-swap").price(sensitivities=True)
    one_out_of_reach = np.append(np.linspace(16.9, 17.1, 16), 30).tolist()
    jp.read_deal("longevity-swap", {"scenarios.quote": one_out_of_reach, "simulation.paths": 4096}).price()
    pyplot.close(jp.fit(dk, "lc", regimes={"drift": [0, 2], "transition": [[0.9, 0.1], [0.3, 0.7]]}).plot("fan"))
    vasicek = jp.Vasicek(rate=0.02, mean=0.04, reversion=0.15, volatility=0.012)
    vasicek.factors(20)
    jp.FlatRate(rate=0.03, inflation=vasicek).discounting(np.ones(1), np.ones(1, bool))
    for quoted in ("forward", "instantaneous"):
        jp.Curve({"0.25": 0.02, "0.5": 0.03}, quoted=quoted)
    jp.fit(jp.read_mortality({"age": range(60, 65), "mx": [0.01, 0.011, 0.013, 0.014, 0.015]}), "gompertz")
    pyplot.close(jp.Wang(0.5).plot())
    text = "\n".join(lowered.values())
    assert not re.findall(r"callback|infeed|outfeed|stablehlo\.(send|recv)|lapack|inlineable", text)
    chosen = {test.originalname for test in request.session.items if test.path == request.path}
    if request.config.option.keyword or not {"test_examples", "test_the_docs"} <= chosen:
        pytest.skip("only some tests were chosen, so not every kernel was called")
    # A kernel that only other kernels call shows by its name in their programs.
    inner = set(re.findall(r"@(?:jit_)?(\w+?)(?:_\d+)?\b", text)) - {kernel.__name__ for kernel in lowered}
    kernels = every_kernel()
    assert len(kernels) > 50
    missed = [kernel for kernel in kernels - set(lowered) if kernel.__name__ not in inner]
    assert sorted(f"{kernel.__module__}.{kernel.__name__}" for kernel in missed) == []
