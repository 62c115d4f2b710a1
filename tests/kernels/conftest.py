"""A check of derivatives against differences, and the small inputs that several kernels share."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.test_util import check_grads

from jaxprice_kernels.lifetimes.member_values import CURVE_POINTS, Chunk, LifeColumns, Rates, Timetable
from jaxprice_kernels.lifetimes.survival import Lives
from jaxprice_kernels.numerics.discounting import Discounting
from jaxprice_kernels.numerics.tree import SHIFT_AGES, no_shift

QUICK_TO_COMPILE = {
    "xla_backend_optimization_level": 0,
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 1,
}


def compiled_once(function, point, modes):
    """The `function` for each of the modes, "fwd" and "rev", with JAX's own derivatives from one compiled program.

    Given a function under `jit`, `check_grads` would compile four programs, and take no options for the compiler.
    """
    function = jax.jit(function)
    shapes = jax.eval_shape(function, point)
    no_dx, no_dy = jax.tree.map(lambda like: np.zeros(like.shape, like.dtype), (point, shapes))

    def derivatives(x, dx, dy):
        pushed = pulled = None
        if "fwd" in modes:
            y, pushed = jax.jvp(function, (x,), (dx,))
        if "rev" in modes:
            y, pull = jax.vjp(function, x)
            pulled = pull(dy)
        return y, pushed, pulled

    run = jax.jit(derivatives).lower(point, no_dx, no_dy).compile(QUICK_TO_COMPILE)

    def value(x):
        return run(x, no_dx, no_dy)[0]

    forward, reverse = jax.custom_jvp(value), jax.custom_vjp(value)
    forward.defjvp(lambda x, dx: run(*x, *dx, no_dy)[:2])
    reverse.defvjp(lambda x: (value(x), x), lambda x, dy: run(x, no_dx, dy)[2])
    return {"fwd": forward, "rev": reverse}


@pytest.fixture
def check_gradients(x64):
    """Compare a function's first derivatives with central differences, in every float of its arguments.

    The arguments may be any pytrees. Their integers and flags stay fixed, as does whatever the function closes over.
    """

    def check(function, *arguments, modes=("fwd", "rev"), eps=1e-6, tolerance=1e-6):
        leaves, structure = jax.tree.flatten(arguments)
        floats = {place: np.asarray(leaf) for place, leaf in enumerate(leaves) if np.asarray(leaf).dtype.kind == "f"}

        def of_floats(floats):
            moved = [jnp.asarray(floats.get(place, leaf)) for place, leaf in enumerate(leaves)]
            return function(*jax.tree.unflatten(structure, moved))

        by_mode = compiled_once(of_floats, floats, modes)
        # To `check_grads`, a NaN agrees with a NaN.
        assert all(np.isfinite(result).all() for result in jax.tree.leaves(by_mode["fwd"](floats)))
        for mode in modes:
            check_grads(by_mode[mode], (floats,), order=1, modes=[mode], eps=eps, atol=tolerance / 100, rtol=tolerance)

    return check


@pytest.fixture
def shift():
    """Rates are a little higher, and mortality is lighter by a different share at each age."""
    return replace(no_shift(), rate=np.array(0.002), mortality=np.linspace(0.8, 1, SHIFT_AGES))


@pytest.fixture
def lives_seen_at():
    """Makes `Lives` of one item. They are aged 80.3 and 81.3, and their fourth year of age has a q of 1."""

    def lives(times, count=1, method="uniform"):
        since_birthday = np.tile(0.3 + np.asarray(times), (1, count, 1))
        return Lives(
            hazard=np.array([[[0.1, 0.2, 0.4, np.inf], [0.15, 0.3, 0.5, np.inf]]])[:, :count],
            age=80 + np.arange(count)[None, :, None] + np.arange(4),
            year=since_birthday.astype(int),
            part=since_birthday % 1,
            constant=since_birthday.astype(int) == 2,
            alive=since_birthday < 4,
            method=method,
        )

    return lives


@pytest.fixture
def timetable(x64):
    """Half-yearly payments in arrears for three years, of which the first two are guaranteed under schedule 1."""
    times = np.tile(np.arange(4 * CURVE_POINTS + 2) / CURVE_POINTS, (2, 1))
    timetable = Timetable(
        rates=Rates(np.log(np.linspace(0.05, 0.4, 15).reshape(5, 3)), method="uniform"),
        on_survival=np.array([[0.5] * 6 + [0], [0, 0] + [0.5] * 4 + [0]]),
        guaranteed=np.array([[0] * 7, [0.5, 0.5] + [0] * 5]),
        offset=np.ones(2),
        curve=Discounting(times, zero=0.02 + 0.002 * times, indexation=times * [[0], [0.02]]),
        since=np.zeros(()),
        until=np.array(np.inf),
        per_year=2,
        years=4,
    )
    return jax.device_put(timetable)


@pytest.fixture
def chunks():
    """One chunk of two members: a single life in payment, and a couple whose indexed pension is deferred."""
    lives = LifeColumns(
        row=np.array([[0, 1], [0, 0]]),
        weight=np.array([[0.3, 0.6], [0.5, 0.2]]),
        age=np.array([[80.3, 82.6], [70.1, 79.8]]),
        scale=np.array([[1.0, 1.2], [1.0, 0.9]]),
        years=np.array([[5, 5], [0, 5]]),
        steady=np.full((2, 2), 200),
    )
    chunk = Chunk(
        lives,
        amount=np.array([1.0, 2.0]),
        shares=np.array([[1, 1], [0, 0.6], [0, -0.6]]),
        start=np.array([0.1, 0.72]),
        schedule=np.array([0, 1]),
        indexed=np.array([0, 1]),
        years=np.array([4, 4]),
    )
    return jax.tree.map(lambda column: column[None], chunk)
