import gc
import json
import os
import re
import tempfile
import tomllib
import warnings
from pathlib import Path
from types import SimpleNamespace

import jax
import pytest
from hypothesis import HealthCheck, settings

import jaxprice as jp
from jaxprice.cli import main
from jaxprice.reading import cures
from jaxprice.runtime import compute
from jaxprice.runtime.internals.executables import Recipe

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=30, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

SLOWEST_FIRST = [
    "manual/test_examples.py",
    "engines/paths/test_risk_neutral.py",
    "properties/test_derivative_is_a_difference.py",
    "engines/test_inputs.py",
    "analysis/test_calibration.py",
    "analysis/test_capital.py",
    "mortality/models/test_projections.py",
    "mortality/processes/test_bootstrap.py",
    "engines/paths/test_paths.py",
    "engines/books/test_books.py",
    "runtime/test_devices.py",
    "contracts/test_life.py",
    "mortality/models/test_options.py",
    "contracts/test_bonds.py",
]


def pytest_configure(config):
    """The workers and the commands that they start share compiled kernels, in a folder that lasts for one run."""
    # Named in pyproject.toml, this class would have jaxprice imported before coverage starts to measure.
    config.addinivalue_line("filterwarnings", "ignore::jaxprice.JaxpriceWarning")
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory()
        config.add_cleanup(folder.cleanup)
        os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", folder.name)
        os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
    # JAX's cache serves what tests compile by themselves. Ours is a folder inside it.
    jax.config.update("jax_compilation_cache_dir", os.environ["JAX_COMPILATION_CACHE_DIR"])
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    jp.keep_compiled()
    gc.set_threshold(200_000, 20, 100)  # as in the command


def pytest_collection_modifyitems(items):
    """Workers take whole files, in this order. A slow file that started last would leave the other worker idle."""
    places = {Path(__file__).parent / name: place for place, name in enumerate(SLOWEST_FIRST)}
    items.sort(key=lambda test: places.get(test.path, len(places)))


@pytest.fixture(scope="session", autouse=True)
def quick_compilation():
    """Compiling takes most of the time, so here it is done with less effort. Tests that start the command use all."""
    solvers = ("jaxprice_kernels.measures.calibration", "jaxprice_kernels.measures.sensitivities")

    in_one_piece = {"xla_cpu_parallel_codegen_split_count": 1}  # the other worker has the other core

    def quick_recipe(kernel, options, donated=()):
        if kernel.__module__ in solvers:
            options = compute._LIGHT
        elif options == compute._HOT:
            options = compute._MODERATE
        return Recipe(kernel, options and tuple((dict(options) | in_one_piece).items()), donated)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compute, "Recipe", quick_recipe)
        yield


@pytest.fixture(scope="session", autouse=True)
def every_cure_works():
    """Whichever test meets a refusal, each cure in it is read as TOML, pasted over the keys, and must then work."""
    tried = cures._tried

    def tried_and_pasted(candidates, read, keys, *others):
        working, obstacle = tried(candidates, read, keys, *others)
        for cure in working:
            pasted = tomllib.loads("\n".join(re.findall("`(.*?)`", cures._as_typed(cure))))
            own = {name: getattr(keys, name) for name in keys.model_fields_set}
            try:
                read(type(keys)(**own | pasted))
            except jp.JaxpriceError as error:
                pytest.fail(f"the cure {pasted} was offered, and gives: {error}")
        return working, obstacle

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cures, "_tried", tried_and_pasted)
        yield


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="session")
def dk():
    return jp.read_mortality("dk", ages=(60, 89))


@pytest.fixture(scope="session")
def lc(dk):
    return jp.fit(dk, "lc")


@pytest.fixture(scope="session")
def m7(dk):
    return jp.fit(dk, "m7")


@pytest.fixture
def run(capsys):
    """Run the command line in this process."""

    def command(*words):
        with warnings.catch_warnings():
            status = main([str(word) for word in words])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err, json=lambda: json.loads(out))

    return command


@pytest.fixture
def write(tmp_path):
    def save(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save
