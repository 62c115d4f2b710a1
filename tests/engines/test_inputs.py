"""A price's gradient in one pytree of inputs: the shift, the mortality's parameters and the curve."""

from dataclasses import replace

import jax
import numpy as np
import pytest

import jaxprice as jp
from jaxprice.analysis.calibration import plan_run
from jaxprice.front.jobs import job_of
from jaxprice_kernels.numerics.inputs import Inputs
from jaxprice_kernels.numerics.tree import no_shift

pytestmark = pytest.mark.usefixtures("x64")

EXACT_PATHS = jp.Simulation(paths=65_536, precision="double")
INDEX = {"drift": -0.01, "volatility": 0.03, "jump_probability": 0.05, "jump_mean": 0.15, "jump_sd": 0.04}


def price_of(contract, mortality, principle=None, discount=0.017, **keys):
    """The first contract's price per unit of size, as a function of the inputs; and the inputs as they are stated."""
    job = job_of(contract, mortality=mortality, discount=discount, simulation=EXACT_PATHS, **keys)
    (planned,) = plan_run(job, job.principles(principle)).usable
    plan, shift, _ = planned.pricer.traceable(planned)
    return lambda inputs: plan.pricer.traced(plan, inputs).prices[0], Inputs(shift, curve=np.zeros(30))


def along(inputs, direction, step):
    return jax.tree.map(lambda value, move: value + step * move, inputs, direction)


def slopes_by_leaf(price, inputs, step):
    """For each leaf: its name, and the derivative in a random direction, by the gradient and by a difference."""
    rng, value_and_gradient = np.random.default_rng(0), jax.jit(jax.value_and_grad(price))
    _, gradient = value_and_gradient(inputs)
    leaves, structure = jax.tree.flatten_with_path(inputs)
    for place, ((path, leaf), slope) in enumerate(zip(leaves, jax.tree.leaves(gradient), strict=True)):
        moves = [np.zeros(np.shape(other)) for _, other in leaves]
        moves[place] = rng.uniform(0.5, 1.5, np.shape(leaf)) * (np.abs(leaf) if np.any(leaf) else 0.01)
        up, down = (value_and_gradient(along(inputs, structure.unflatten(moves), h))[0] for h in (step, -step))
        yield jax.tree_util.keystr(path), float(np.sum(slope * moves[place])), float(up - down) / (2 * step)


def check_leaves(price, inputs, *, moving, step, noise):
    """`moving` are words in the names of leaves that must move the price. `noise` is that of a difference of prices."""
    slopes = list(slopes_by_leaf(price, inputs, step))
    for name, by_gradient, by_difference in slopes:
        assert by_gradient == pytest.approx(by_difference, rel=2e-3, abs=noise / step), name
    for word in moving:
        assert any(word in name and abs(by_gradient) > 1e-6 for name, by_gradient, _ in slopes), word


@pytest.mark.slow
def test_through_the_calibration_on_a_fitted_model(lc):
    """Paths change bins between the two sides of a difference, which is noise that the gradient does not have."""
    price, inputs = price_of(jp.Annuity(age=70), lc, quotes=jp.Quote(jp.Annuity(age=65), price=17.0))
    inputs = replace(inputs, parameters=lc.model_parameters())
    moving = ["shift.rate", "shift.mortality", "level", ".loading", "process.drift", "process.root", "curve"]
    check_leaves(price, inputs, moving=moving, step=2e-3, noise=1e-7)


MODELS = {
    "off a birthday, with a logit, cohorts, Kannisto's closure and an excess": lambda dk: jp.fit(
        dk, "m7", clip=3, closure={"method": "kannisto"}, excess={"since": 2011}
    ),
    "on a basis, with an uncertain drift": lambda dk: jp.fit(
        dk, "lc", basis=jp.LifeTable("soa:887"), drift_uncertainty=True
    ),
    "li-lee": lambda dk: jp.fit(
        [jp.read_mortality("dk", ages=(60, 89), sex=sex) for sex in ("male", "female")], "li-lee"
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", MODELS)
def test_every_parameter_of_any_model(dk, kind):
    """A difference draws other paths, as the rotation follows the parameters. The gradient holds it fixed."""
    model = MODELS[kind](dk)
    contract = jp.Annuity(age=70.4, sex="male")
    price, inputs = price_of(contract, model, jp.Principle("risk-neutral", 0.2), valuation_date="2015-06-30")
    inputs = replace(inputs, parameters=model.model_parameters())
    check_leaves(price, inputs, moving=[".loading", "root", "shift.steps"], step=0.01, noise=1e-5)


@pytest.mark.slow
def test_other_parameters_give_the_price_of_the_model_that_has_them(dk, lc):
    """The men's estimates, put into the model of both sexes, give what a fit to the men gives."""
    men = jp.fit(jp.read_mortality("dk", ages=(60, 89), sex="male"), "lc")
    contract = jp.Annuity(age=70)
    price, inputs = price_of(contract, lc)
    apart = jp.price(contract, mortality=men, discount=0.017, simulation=EXACT_PATHS).prices.price[0]
    assert price(replace(inputs, parameters=men.model_parameters())) == pytest.approx(apart, rel=1e-9)


def test_a_jump_index():
    """A path's derivative would miss the chance of a jump, so its parameters are refused."""
    index = jp.JumpIndex(**INDEX)
    bond = jp.CatastropheBond(base_year=2002, years=(2004, 2006), attachment=1.1, exhaustion=1.3, coupon=0.03)
    price, inputs = price_of(bond, index, jp.Wang(0.3))
    check_leaves(price, inputs, moving=["shift.drift", "shift.volatility", "curve"], step=1e-4, noise=1e-12)
    with pytest.raises(jp.JaxpriceError, match="no parameters"):
        price(replace(inputs, parameters=index.parameters))


def test_each_term_of_the_curve_on_a_table():
    """∂/∂r(t) of S(t) (1 + r)^(−t) is −t S(t) (1 + r)^(−t − 1). The last term stands for all later ones."""
    table, years = jp.LifeTable("soa:887"), np.arange(1, 51)
    price, inputs = price_of(jp.Annuity(age=65), table, discount=0.03)
    gradient = jax.grad(price)(inputs)
    by_year = -years * table.survival(65, years) * 1.03 ** (-years - 1.0)
    np.testing.assert_allclose(gradient.curve, [*by_year[:29], by_year[29:].sum()], rtol=1e-10)
    assert gradient.curve.sum() == pytest.approx(float(gradient.shift.rate), rel=1e-12)


def test_parameters_that_a_price_cannot_follow_are_refused(dk, lc):
    with pytest.raises(jp.JaxpriceError, match="bootstrap"):
        jp.fit(dk, "lc", bootstrap=40).model_parameters()
    on_a_table, _ = price_of(jp.Annuity(age=65), jp.LifeTable("soa:887"))
    with pytest.raises(jp.JaxpriceError, match="no parameters"):
        on_a_table(Inputs(no_shift(), parameters=lc.model_parameters()))
    job = job_of(jp.Portfolio({"age": [70], "payment": 1}), mortality=lc, discount=0.017, simulation=EXACT_PATHS)
    (plan,) = plan_run(job, job.principles(None)).usable
    with pytest.raises(jp.JaxpriceError, match="book"):
        plan.pricer.traced(plan, Inputs(no_shift(), parameters=lc.model_parameters()))
