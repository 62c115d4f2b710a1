"""A fitted model's kernel from draws to death rates, and the faster form that it takes before a simulation."""

from dataclasses import replace
from typing import Self

import jax
import jax.numpy as jnp
from jax import lax

from jaxprice_kernels.numerics import special
from jaxprice_kernels.numerics.tree import Array, Shift, pytree, static
from jaxprice_kernels.paths.hazards import Hazards
from jaxprice_kernels.paths.rates import CellRates, Downstream, IsBlended

from .link import Link
from .predictor import Gaussian, Moves, Predictor, Stepped, linearise, step_response

OWN_DRAWS = 12
"""After the rotation, the draws past these carry so little of the legs' variance that paths may share them."""


@pytree
class LinkedRates(CellRates):
    """The death rates that a `link` makes of the η of any `predictor`."""

    predictor: Predictor
    link: Link

    @property
    def dims(self) -> int:
        """The number of draws that one path needs."""
        return self.predictor.dims

    def log_departures(self, z: Array, shift: Shift, place: Array) -> Array:
        """ln(m / central m) [cells, paths], from draws `z` [dims, paths]."""
        return self.link.log_departures(self.predictor.moves(z, shift, place, self.link.central))

    def growth(self, z: Array, shift: Shift, place: Array) -> Array:
        """m / central m − 1 [cells, paths], from draws `z` [dims, paths], without going through its log."""
        return self.link.growth(self.predictor.moves(z, shift, place, self.link.central))

    def shared_draws(self) -> range:
        """The last draws, which neighbouring paths share."""
        return self.predictor.shared_draws()

    def unshared(self) -> Self:
        """The kernel for draws of which each path has all its own."""
        return replace(self, predictor=self.predictor.unshared())


@pytree
class GivenMoves:
    """The `Predictor` whose draws are the moves of η themselves, one for each row."""

    dims: int = static()

    def moves(self, z: Array, shift: Shift, place: Array, rates: Array) -> Moves:
        """`z` [rows, paths] itself."""
        return Moves(z)

    def shared_draws(self) -> range:
        """None."""
        return range(0)

    def unshared(self) -> Self:
        """Itself."""
        return self


def of_given_moves(link: Link) -> LinkedRates:
    """The kernel that takes η less its central value [rows, paths] in place of draws."""
    return LinkedRates(GivenMoves(len(link.central)), link)


@pytree
class FittedRates(LinkedRates):
    """A fitted model's kernel as it is first made. A simulation runs on the `prepared` one."""

    predictor: Stepped
    is_gaussian: bool = static()  # it has one set of parameters, which are taken as known

    def prepared(self, downstream: Downstream) -> tuple[CellRates, IsBlended]:
        """The kernel with its draws rotated, so that the first ones carry most of the legs' variance.

        Sobol points are most even there. The rotation knows nothing of rates or quotes, so changing those keeps the
        same paths, and a gradient in the parameters holds it fixed. A Gaussian model becomes one matrix product, which
        under the log link takes in the closure and the blend too.
        """
        model = self.predictor
        first_set = jax.tree.map(lambda by_set: by_set[:1], model.dynamics)
        gaussian = linearise(replace(model, dynamics=first_set, regimes=None))
        loading = gaussian.loading * model.rows.used[:, None]

        def rotation(loading: Array) -> Array:
            slopes = downstream.leg_slopes(of_given_moves(self.link), loading)
            return _principal_axes(*lax.stop_gradient((slopes, loading)))

        if not self.is_gaussian:
            rotated = replace(model, rotation=rotation(loading), shared=range(OWN_DRAWS, model.normals))
            return LinkedRates(rotated, self.link), False
        if model.normals > len(loading):
            loading = _with_fewer_draws(loading)
        loading = loading @ rotation(loading)
        shared = range(OWN_DRAWS, loading.shape[1])
        if not self.link.is_log_linear:
            return LinkedRates(Gaussian(gaussian.trend, loading, shared), self.link), False
        by_entry = downstream.blend(self.link.log_departures(Moves(jnp.column_stack([gaussian.trend, loading]))))
        return Gaussian(trend=by_entry[:, 0], loading=by_entry[:, 1:], shared=shared), True


@jax.jit
def with_step_response(fitted: FittedRates, hazards: Hazards, prepared: CellRates) -> CellRates:
    """The kernel that was `prepared` from a Gaussian `fitted` one and its `hazards`, ready for `Shift.steps`."""
    response = step_response(fitted.predictor)
    if isinstance(prepared, LinkedRates):
        assert isinstance(prepared.predictor, Gaussian)
        return replace(prepared, predictor=replace(prepared.predictor, response=response))
    assert isinstance(prepared, Gaussian)
    return replace(prepared, response=hazards.blended(fitted.link.log_departures(Moves(response))))


def _principal_axes(slopes: Array, loading: Array) -> Array:
    """Axes [draws, draws] in order of the variance that they give the legs, whose `slopes` are [legs, draws].

    Rounding must not decide anything, or another device would make other paths. So the `loading` [rows, draws] breaks
    the tie among axes that move no leg, and each axis gets the sign of its rows' sum of cubes.
    """
    of_legs, of_rows = slopes.T @ slopes, loading.T @ loading
    _, axes = jnp.linalg.eigh(of_legs + 1e-6 * special.ratio(jnp.trace(of_legs), jnp.trace(of_rows)) * of_rows)
    return jnp.where(jnp.sum((loading @ axes) ** 3, axis=0) < 0, -axes, axes)[:, ::-1]


@jax.custom_jvp
def _with_fewer_draws(loading: Array) -> Array:
    """A square loading [rows, rows] with the covariance of this `loading` [rows, draws], by a QR decomposition."""
    return jnp.linalg.qr(loading.T, mode="r").T


@_with_fewer_draws.defjvp
def _with_its_basis_fixed(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    """Q is held, which still gives the covariance its derivative. QR's own has none, as rows repeat or are 0."""
    basis, _ = jnp.linalg.qr(lax.stop_gradient(primals[0]).T)
    return _with_fewer_draws(*primals), tangents[0] @ basis
