"""Compiled kernels are kept, found again, and never taken for another's."""

import functools
import itertools
import json
import os
import pickle
import subprocess
import sys
import threading
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import ndtri
from scipy import stats

import jaxprice as jp
from jaxprice.principles.principle import RULES
from jaxprice.runtime import compute
from jaxprice.runtime.compute import hot, light, side_by_side
from jaxprice.runtime.internals import compiling, disk_cache, executables, identity, machine, watching
from jaxprice_kernels.measures import rules
from jaxprice_kernels.numerics.special import ratio

LENGTHS = itertools.count(1001)


@pytest.fixture
def x(x64):
    """Of a length that nothing else has compiled for."""
    return np.linspace(1, 2, next(LENGTHS))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty folder of kept kernels, and an empty memory, which the test may forget at no cost to the others."""
    monkeypatch.setattr(disk_cache, "store", None)
    monkeypatch.setattr(executables, "_in_memory", functools.cache(executables.Executable))
    return jp.keep_compiled(tmp_path / "kept")


@pytest.fixture
def traced(monkeypatch):
    """The kernels that have been traced."""
    kernels, lowered = [], executables._lowered
    monkeypatch.setattr(executables, "_lowered", lambda recipe, *rest: kernels.append(recipe) or lowered(recipe, *rest))
    return kernels


def as_in_a_new_process():
    executables._in_memory.cache_clear()


def test_a_kept_kernel_is_not_traced_again(folder, traced, x):
    for _ in range(2):
        np.testing.assert_allclose(light(functools.partial(ratio, 3.0))(x), 3 / x)
        with side_by_side():
            assert light(functools.partial(ratio, 3.0)).precompile(x) == jax.ShapeDtypeStruct(x.shape, float)
        as_in_a_new_process()
    assert len(traced) == 1
    np.testing.assert_allclose(light(functools.partial(ratio, 4.0))(x), 4 / x)


def test_the_key_covers_all_that_a_program_depends_on(folder, x, monkeypatch):
    def key(*arguments, way=light):
        as_in_a_new_process()
        machine.description.cache_clear()
        found = executables.executable_for(way(ratio).recipe, compute.device(), arguments)
        return executables._key_on_disk(found._signature)

    keys = [key(x, x), key(x, x, way=hot), key(x[1:], x[1:]), key(x.astype("f"), x), key(x, 1.0), key(x, np.ones(()))]
    shipped = {rule for rule in RULES.values() if isinstance(rule, rules.Rule)}
    keys += [key(x, rule) for rule in (*shipped, rules.wang_t(3.0), rules.wang_t(4.0))]
    for setting in (jax.enable_x64(False), jax.default_matmul_precision("highest")):
        with setting:
            keys.append(key(x, x))
    for owner, name, value in (
        (jax, "__version__", "0"),
        (machine.jaxlib.version, "__version__", "0"),
        (sys, "version", "0"),
        (os, "environ", {"XLA_FLAGS": "--other"}),
        (machine, "_processor", lambda: ["older"]),
        (identity, "source_digest", lambda: "other"),
    ):
        with monkeypatch.context() as patch:
            patch.setattr(owner, name, value)
            keys.append(key(x, x))
    assert key(x, x) == key(jnp.asarray(x), jax.ShapeDtypeStruct(x.shape, float)) == keys[0]
    assert None not in keys
    assert len(set(keys)) == len(keys)


def test_the_digest_follows_the_source_of_both_packages(write, monkeypatch):
    assert {rules.__file__, compute.__file__} <= set(identity._source_files())
    digests = {identity._digest_of((str(write(name, text)),)) for name, text in (("a.py", "1"), ("b.py", "2"))}
    assert len(digests) == 2
    monkeypatch.setattr(identity, "_IMPORTED_AT", os.stat(rules.__file__).st_ctime - 1)
    with pytest.raises(identity.Foreign, match="changed since"):
        identity.source_digest()


@dataclass(frozen=True, kw_only=True)
class OwnRule(rules.Esscher):
    pass


def own(s, lam):
    return s**lam


@pytest.mark.parametrize(
    "thing",
    [
        own,
        jax.jit(own),
        jax.vmap(own),
        functools.partial(ratio, own),
        functools.wraps(ndtri)(lambda s: s),
        jax.jit(functools.wraps(ndtri)(lambda s: s)),
        jax.custom_jvp(ndtri),
        functools.partial(ratio, np.ones(2)),
        jax.tree.structure(rules.Distortion(g=own)),
        jax.tree.structure(OwnRule()),
    ],
)
def test_what_a_user_wrote_is_foreign(thing):
    with pytest.raises(identity.Foreign):
        identity.described(thing)


def test_a_users_distortion_is_never_kept(folder):
    for power in (0.5, 0.25):
        premium = jp.Distortion(lambda s, lam, power=power: s**power, 1).premium([0, 100])
        assert premium == pytest.approx(100 * 0.5**power)
    assert list(folder.iterdir()) == []


@pytest.mark.parametrize("fault", ["bytes", "pickle", "program"])
def test_a_bad_entry_is_rebuilt_without_a_word(folder, traced, x, capfd, monkeypatch, fault):
    monkeypatch.setattr(compiling, "_is_fresh", lambda events: True)  # the second time it comes from JAX's memory
    key = executables._key_on_disk(executables.executable_for(light(ratio).recipe, compute.device(), (x, x))._signature)
    light(ratio)(x, x)
    (path,) = folder.iterdir()
    if fault == "bytes":
        path.write_bytes(path.read_bytes()[:-100])
    else:
        *described, _ = pickle.loads(disk_cache.store.read(key))
        disk_cache.store.write(key, pickle.dumps((*described, b"nonsense")) if fault == "program" else b"nonsense")
    for _ in range(2):
        as_in_a_new_process()
        np.testing.assert_allclose(light(ratio)(x, 2 * x), 0.5)
    assert (len(traced), capfd.readouterr()) == (2, ("", ""))


def test_an_executable_from_the_cache_of_jax_is_not_kept(folder, x):
    """Serialised again, it would load, and fail when it is called."""
    recipe = light(ratio).recipe
    for _ in range(2):  # the first fills that cache; the second finds it there, as a new partial is new to JAX's memory
        built = compiling.build(jax.jit(functools.partial(ratio)).lower(x, x), recipe.options, for_disk_cache=False)
    assert not built.is_fresh
    np.testing.assert_allclose(light(functools.partial(ratio))(x, x), 1)
    assert list(folder.iterdir()) == []


def test_an_option_that_xla_refuses_is_dropped_alone(x):
    class Lowered:
        def compile(self, options):
            jax.jit(ratio).lower(x, x).compile(options)
            return options

    options = (("xla_no_such_option", 1), ("xla_backend_optimization_level", 0))
    assert compiling.build(Lowered(), options, for_disk_cache=False).compiled == {"xla_backend_optimization_level": 0}


def test_kernels_still_trace_under_a_users_transformations(x):
    slopes = jax.jit(jax.vmap(jax.grad(lambda x: hot(ratio)(1.0, x))))(x)
    np.testing.assert_allclose(slopes, -1 / x**2)


def test_a_kernel_in_place_takes_its_argument_and_tells_its_memory(folder, x):
    for _ in range(2):
        first = jnp.array(x)
        np.testing.assert_allclose(compute.in_place(ratio)(first, 2 * x), 0.5)
        assert first.is_deleted()
        given, _, result = compute.memory_of(ratio, x, x)
        assert (given, result) == (2 * x.nbytes, x.nbytes)
        as_in_a_new_process()


def test_a_failure_in_the_background_is_raised_by_the_call(x, monkeypatch):
    tried = threading.Event()

    def fail(*_, **__):
        tried.set()
        raise RuntimeError("no compiler")

    monkeypatch.setattr(executables, "build", fail)
    with side_by_side():
        hot(ratio).precompile(x, x)
        assert tried.wait(60)
        with pytest.raises(RuntimeError, match="no compiler"):
            hot(ratio)(x, x)


def test_watching_sees_dispatches_and_compilations(x):
    dispatches = []
    with watching.each_dispatch(dispatches.append), watching.compilations() as names:
        for _ in range(2):
            result = light(rules.normal_cdf)(x)
    light(rules.normal_cdf)(x)
    np.testing.assert_allclose(result, stats.norm.cdf(x))
    assert [(dispatch.kernel, *dispatch.arguments) for dispatch in dispatches] == [(rules.normal_cdf, x)] * 2
    assert names == ["jit(normal_cdf)"]


def test_the_kernels_that_are_started_ahead_are_those_that_run(monkeypatch):
    started, called = [], []
    for usual, seen in ((executables.Executable.soon, started), (executables.Executable.now, called)):

        def spy(executable, *rest, usual=usual, seen=seen):
            seen.append(executable)
            return usual(executable, *rest)

        monkeypatch.setattr(executables.Executable, usual.__name__, spy)
    jp.read_deal("longevity-swap", {"simulation.paths": 16384}).price()
    assert len(set(started)) >= 5
    assert set(started) <= set(called)


@pytest.mark.slow
def test_a_new_process_neither_traces_nor_compiles(tmp_path, monkeypatch):
    """It loads kernels that call LAPACK, too, and SciPy's own package still imports afterwards."""
    # Other tests leave kernels in JAX's own cache, and one that comes from there cannot be kept in ours.
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", str(tmp_path))
    code = """
import json, sys, jax, jaxprice as jp
events = []
jax.monitoring.register_event_duration_secs_listener(lambda event, seconds, **_: events.append(event))
jp.keep_compiled()
prices = jp.read_deal("longevity-swap", {"simulation.paths": 16384}).price().to_dict()["prices"]
imported = "scipy.linalg" in sys.modules
import scipy.linalg.cython_lapack
assert scipy.linalg.cython_lapack.__pyx_capi__ and scipy.linalg.det([[2.0]]) == 2
print(json.dumps([prices, events, imported]))
"""
    (first, *_), (second, events, imported) = (
        json.loads(subprocess.run([sys.executable, "-c", code], check=True, stdout=subprocess.PIPE).stdout)
        for _ in range(2)
    )
    assert (second, events) == (first, [])
    assert not imported or os.name == "nt"
