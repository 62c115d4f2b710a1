"""A fitted model's kernel from draws to death rates, and the faster form that it takes before a simulation."""

from dataclasses import replace
from typing import Self

import jax
import jax.numpy as jnp
from jax import lax

from jaxprice_kernels.numerics import special
from jaxprice_kernels.numerics.tree import Array, Shift, pytree, static
from jaxprice_kernels.paths.hazards import Hazards
from jaxprice_kernels.paths.legs import Legs, Prepares, leg_slopes
from jaxprice_kernels.paths.rates import CellRates

from .link import Link
from .predictor import Gaussian, Moves, Predictor, Stepped, linearise, step_response, without_shocks

OWN_DRAWS = 12
"""After the rotation, the draws past these carry so little of the legs' variance that paths may share them."""


@pytree
class LinkedRates(CellRates):
    """The death rates that a `link` makes of the η of any `predictor`."""

    predictor: Predictor
    link: Link
    central_rows: Array  # [rows]: their death rates on the central projection

    @property
    def dims(self) -> int:
        """The number of draws that one path needs."""
        return self.predictor.dims

    def log_departures(self, z: Array, shift: Shift, place: Array) -> Array:
        """ln(m / central m) [cells, paths], from draws `z` [dims, paths]."""
        return self.link.log_departures(self.predictor.moves(z, shift, place, self.central_rows), self.central_rows)

    def growth(self, z: Array, shift: Shift, place: Array) -> Array:
        """m / central m − 1 [cells, paths], from draws `z` [dims, paths], without going through its log."""
        return self.link.growth(self.predictor.moves(z, shift, place, self.central_rows), self.central_rows)

    def shared_draws(self) -> range:
        """The last draws, which neighbouring paths share."""
        return self.predictor.shared_draws()

    def unshared(self) -> Self:
        """The kernel for draws of which each path has all its own."""
        return replace(self, predictor=self.predictor.unshared())

    def of_given_moves(self) -> Self:
        """The kernel that takes η less its central value [rows, paths] in place of draws."""
        return replace(self, predictor=_GivenMoves(len(self.central_rows)))

    def through_link(self, moves: Array) -> Array:
        """ln(m / central m) [cells, n], from η less its central value [rows, n]."""
        return self.link.log_departures(Moves(moves), self.central_rows)


@pytree
class _GivenMoves:
    """The `Predictor` whose draws are the moves of η themselves, one for each row."""

    dims: int = static()

    def moves(self, z: Array, shift: Shift, place: Array, rates: Array) -> Moves:
        """`z` [rows, paths] itself."""
        return Moves(z)

    def shared_draws(self) -> range:
        """No draw is shared."""
        return range(0)

    def unshared(self) -> Self:
        """The predictor itself, as it shares no draw."""
        return self


@pytree
class FittedRates(Prepares):
    """A fitted model's kernel as it is first made. A simulation runs on the `prepared` one."""

    point: Stepped  # with the estimates, taken as known
    varied: Stepped | None  # with parameters that differ from path to path, if they do
    link: Link
    scale: Array  # [] or [cells]: multiplies the rates, once they are closed

    @property
    def predictor(self) -> Stepped:
        """The projection that the paths follow."""
        return self.varied or self.point

    def linked(self) -> LinkedRates:
        """The kernel as it is stated, unrotated, with the rows' central death rates worked out from the estimates."""
        return LinkedRates(self.predictor, self.link, central_rows=self.link.rates(without_shocks(self.point)))

    @property
    def dims(self) -> int:
        """The number of draws that one path needs."""
        return self.predictor.dims

    def log_departures(self, z: Array, shift: Shift, place: Array) -> Array:
        """ln(m / central m) [cells, paths], from draws `z` [dims, paths]."""
        return self.linked().log_departures(z, shift, place)

    def prepared(self, hazards: Hazards, legs: Legs) -> tuple[CellRates, Hazards]:
        """The kernel with its draws rotated, so that the first ones carry most of the legs' variance.

        Sobol points are most even there. The rotation knows nothing of rates or quotes, so changing those keeps the
        same paths, and a gradient in the parameters holds it fixed. With known parameters the model becomes one matrix
        product, which under the log link takes in the closure and the blend too.
        """
        model, linked = self.predictor, self.linked()
        if hazards.blend is None:  # the entries are the cells, and take their central rates from the same rows
            hazards = replace(hazards, rate=self.scale * self.link.cells(linked.central_rows))
        first_set = jax.tree.map(lambda by_set: by_set[:1], model.dynamics)
        gaussian = linearise(replace(model, dynamics=first_set, regimes=None))
        loading = gaussian.loading * model.rows.used[:, None]

        def rotation(loading: Array) -> Array:
            slopes = leg_slopes(linked.of_given_moves(), hazards, legs, loading)
            return _principal_axes(*lax.stop_gradient((slopes, loading)))

        if self.varied is not None:
            rotated = replace(model, rotation=rotation(loading), shared=range(OWN_DRAWS, model.normals))
            return replace(linked, predictor=rotated), hazards
        if model.normals > len(loading):
            loading = _with_fewer_draws(loading)
        loading = loading @ rotation(loading)
        shared = range(OWN_DRAWS, loading.shape[1])
        if not self.link.is_log_linear:
            return replace(linked, predictor=Gaussian(gaussian.trend, loading, shared)), hazards
        by_entry = hazards.blended(linked.through_link(jnp.column_stack([gaussian.trend, loading])))
        return Gaussian(by_entry[:, 0], by_entry[:, 1:], shared), replace(hazards, blend=None)


@jax.jit
def with_step_response(fitted: FittedRates, hazards: Hazards, prepared: CellRates) -> CellRates:
    """The kernel `prepared` from a `fitted` one with known parameters and these `hazards`, ready for `Shift.steps`."""
    response = step_response(fitted.point)
    if isinstance(prepared, LinkedRates):
        assert isinstance(prepared.predictor, Gaussian)
        return replace(prepared, predictor=replace(prepared.predictor, response=response))
    assert isinstance(prepared, Gaussian)
    return replace(prepared, response=hazards.blended(fitted.linked().through_link(response)))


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
