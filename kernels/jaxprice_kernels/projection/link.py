"""From a fitted model's predictor η to the death rates of cells, through its link and its closure.

Paths are worked out as departures from the central projection. `central` [rows] are the rows' death rates m on that, in
float64.
"""

import jax.numpy as jnp

from jaxprice_kernels.numerics import special
from jaxprice_kernels.numerics.special import unfused
from jaxprice_kernels.numerics.tree import Array, pytree, static
from jaxprice_kernels.paths.hazards import as_column

from .predictor import Moves

_FIRST, _SECOND, _CONSTANT = range(3)
"""The rows of the closure's weights."""


@pytree
class Link:
    """Turns rows of η into cells: first those within the fitted ages, which are `direct`, and then the closed ones.

    The rows are the direct cells, then each edge age of the closure in each year that it needs.
    """

    logit: Array  # [rows]: where the central projection's link is the logit
    year: Array  # [closed cells]: which of the edge's years
    closure: Array  # [3, closed cells]: the weights of `Closing`
    line: Array | None  # [2, edge ages], under Kannisto's closure
    direct: int = static()  # the number of direct cells
    kind: str = static()  # log, logit or mixed

    @property
    def edge_ages(self) -> int:
        """How many fitted ages the closure reads."""
        return 2 if self.line is None else int(self.line.shape[1])

    @property
    def is_log_linear(self) -> bool:
        """Whether the log of every rate is linear in η."""
        return self.kind == "log" and self.line is None

    def rates(self, eta: Array) -> Array:
        """The rows' central death rates [rows] from their η: exp(η), or ln(1 + exp(η)) under the logit."""
        return jnp.where(self.logit, jnp.log1p(jnp.exp(eta)), jnp.exp(eta))

    def cells(self, central: Array) -> Array:
        """The cells' central death rates [cells], from those of the rows."""
        return jnp.concatenate([central[: self.direct], self._closed_rates(central)])

    def _closed_rates(self, central: Array) -> Array:
        edge = central[self.direct :, None]
        if self.line is None:
            return jnp.exp(self._close(jnp.log(edge))[:, 0] + self.closure[_CONSTANT])
        return 1 / (1 + jnp.exp(-self._close(jnp.log(edge / (1 - edge)))[:, 0]))

    def growth(self, moves: Moves, central: Array) -> Array:
        """m / central m − 1 [cells, paths], from η less its central value [rows, paths]."""
        growth = self._growth_of_rows(moves, central)
        if len(growth) <= self.direct:
            return growth
        growth = unfused(growth)
        logs = moves.eta[self.direct :] if self.kind == "log" else special.log1p(growth[self.direct :])
        return jnp.concatenate([growth[: self.direct], unfused(self._closed_growth(unfused(logs), central))])

    def log_departures(self, moves: Moves, central: Array) -> Array:
        """ln(m / central m) [cells, paths], from η less its central value [rows, paths]."""
        logs = unfused(
            moves.eta if self.kind == "log" else special.log1p(unfused(self._growth_of_rows(moves, central)))
        )
        if len(logs) <= self.direct:
            return logs
        edge = logs[self.direct :]
        closed = self._close(edge) if self.line is None else special.log1p(unfused(self._closed_growth(edge, central)))
        return unfused(jnp.concatenate([logs[: self.direct], closed]))

    def _growth_of_rows(self, moves: Moves, central: Array) -> Array:
        """exp(move) − 1 under the log link, and ln(1 + central q · that) / central m under the logit [rows, paths]."""
        under_log = special.expm1(moves.eta)
        if self.kind == "log":
            return under_log
        q = as_column(-jnp.expm1(-central), under_log)
        under_logit = special.log1p(unfused(q * under_log)) * as_column(1 / central, under_log)
        if self.kind == "logit":
            return under_logit
        return jnp.where(self.logit[:, None] if moves.logit is None else moves.logit, under_logit, under_log)

    def _closed_growth(self, logs: Array, central: Array) -> Array:
        """m / central m − 1 [closed cells, paths], from ln(m / central m) of the edge's rows.

        Kannisto's line is in the log of the odds m / (1 − m).
        """
        if self.line is None:
            return special.expm1(self._close(logs))
        edge = central[self.direct :]
        closed = as_column(self._closed_rates(central), logs)
        logits = logs - special.log1p(unfused(special.expm1(logs) * as_column(edge / (edge - 1), logs)))
        odds = special.expm1(unfused(self._close(unfused(logits))))
        return (1 - closed) * odds / (1 + closed * odds)

    def _close(self, edge: Array) -> Array:
        """The closure's weighted sums [closed cells, paths] of values at the edge [edge ages × years, paths]."""
        by_age = edge.reshape(self.edge_ages, len(edge) // self.edge_ages, edge.shape[1])
        if self.line is not None:
            by_age = special.dot(self.line.astype(edge.dtype), by_age.reshape(self.edge_ages, by_age[0].size))
            by_age = by_age.reshape(2, len(edge) // self.edge_ages, edge.shape[1])
        first, second = by_age
        weights = self.closure.astype(edge.dtype)[..., None]
        return weights[_FIRST] * unfused(first[self.year]) + weights[_SECOND] * unfused(second[self.year])
