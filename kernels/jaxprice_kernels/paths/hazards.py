"""From η to the death rates of cells, including those above the fitted ages, which the closure supplies.

The work is on departures from the central projection, which is computed once in float64.
"""

from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp

from jaxprice_kernels.numerics import special
from jaxprice_kernels.numerics.special import CERTAIN_DEATH, unfused
from jaxprice_kernels.numerics.tree import Array, Shift, pytree, static

_FIRST, _SECOND, _CONSTANT = range(3)
"""The rows of the closure's weights."""


class Centre(NamedTuple):
    """Death rates on the central projection."""

    rows: Array  # [rows]
    cells: Array  # [cells], scaled


def _column(values: Array, like: Array) -> Array:
    """Float64 `values` [n] as a column [n, 1], in the precision of the paths."""
    return values.astype(like.dtype)[:, None]


@pytree
class Blend:
    """Rates that are not those of cells: rate · exp(Σ weight · ln(m / central m)), summed over two cells."""

    cell: Array  # [2, entries]
    weight: Array  # [2, entries]
    rate: Array  # [entries], on the central projection; 0 where death is `certain`
    certain: Array  # [entries]

    def logs(self, by_cell: Array) -> Array:
        """The weighted sums [entries, paths] of `by_cell` [cells, paths]."""
        earlier, later = self.weight.astype(by_cell.dtype)[..., None]
        return earlier * unfused(by_cell[self.cell[0]]) + later * unfused(by_cell[self.cell[1]])


@pytree
class Hazards:
    """Turns rows of η into the death rates of cells.

    The rows are the cells within the fitted ages, then each edge age of the closure in each year that it needs.

    With a `blend`, the rates that come out are those of its entries, and `age` and `crude` are theirs too.
    """

    year: Array  # [closed cells]: which of those years
    closure: Array  # [3, closed cells]: the weights of `Closing`
    age: Array  # [cells]
    scale: Array  # [] or [cells]: multiplies the rates, once they are closed
    crude: Array | None  # [cells]: survival is 1 − m in place of exp(−m); None if nowhere
    direct: int = static()  # the number of cells within the fitted ages
    link: str = static()  # log, logit or mixed
    blend: Blend | None = None
    line: Array | None = None  # [2, edge ages], under Kannisto's closure

    @property
    def edge_ages(self) -> int:
        return 2 if self.line is None else int(self.line.shape[1])

    @property
    def is_log_linear(self) -> bool:
        """Whether the log of every rate is linear in η."""
        return self.link == "log" and self.line is None

    def centre(self, eta: Array, logit: Array) -> Centre:
        """The rates m of the central projection, from its η [rows]: exp(η), or ln(1 + exp(η)) where `logit` [rows]."""
        rows = jnp.where(logit, jnp.log1p(jnp.exp(eta)), jnp.exp(eta))
        if self.blend is not None:
            return Centre(rows, self.blend.rate)
        return Centre(rows, self.scale * jnp.concatenate([rows[: self.direct], self._closed_rates(rows)]))

    def _closed_rates(self, rows: Array) -> Array:
        """[closed cells], from the rates of the `rows`."""
        edge = rows[self.direct :, None]
        if self.line is None:
            return jnp.exp(self._close(jnp.log(edge))[:, 0] + self.closure[_CONSTANT])
        return 1 / (1 + jnp.exp(-self._close(jnp.log(edge / (1 - edge)))[:, 0]))

    def central_hazard(self, centre: Centre) -> Array:
        """−ln(one year's survival) [cells] on the central projection: m, or −ln(1 − m) where it is `crude`."""
        hazard = centre.cells
        if self.crude is not None:
            hazard = jnp.where(self.crude, -jnp.log1p(-centre.cells * self.crude), hazard)
        return hazard if self.blend is None else jnp.where(self.blend.certain, CERTAIN_DEATH, hazard)

    def excess(self, moves: Array, logit: Array, centre: Centre, shift: Shift) -> Array:
        """Hazards less central ones [cells, paths], from `moves`: η less its central value [rows, paths].

        That is shift.mortality · m − central m, or where it is `crude`, the same difference in −ln(1 − m).
        `logit` [rows, paths or 1] says where the link is the logit.
        """
        growth = self._growth(moves, logit, centre)
        shifted = centre.cells * shift.mortality[self.age]
        excess = growth * _column(shifted, moves) + _column(shifted - centre.cells, moves)
        if self.crude is None:
            return excess
        crude = -special.log1p(excess * _column(self.crude / (centre.cells * self.crude - 1), moves))
        return jnp.where(self.crude[:, None], crude, excess)

    def _growth(self, moves: Array, logit: Array, centre: Centre) -> Array:
        """m / central m − 1 [cells, paths].

        It is exp(move) − 1 under the log link, and ln(1 + central q · that) / central m under the logit.
        """
        growth = under_log = special.expm1(moves)
        if self.link != "log":
            q = _column(-jnp.expm1(-centre.rows), moves)
            growth = special.log1p(unfused(q * under_log)) * _column(1 / centre.rows, moves)
        if self.link == "mixed":
            growth = jnp.where(logit, growth, under_log)
        if self.blend is not None:
            logs = moves if self.link == "log" else special.log1p(unfused(growth))
            return special.expm1(self._of_rates(unfused(logs), centre))
        if len(moves) <= self.direct:
            return growth
        growth = unfused(growth)
        logs = moves[self.direct :] if self.link == "log" else special.log1p(growth[self.direct :])
        return jnp.concatenate([growth[: self.direct], unfused(self._closed_growth(unfused(logs), centre))])

    def closed_in_advance(self, moves: Array) -> tuple["Hazards", Array]:
        """Where `is_log_linear`, the closure and the blend can act on `moves` [rows, n] once.

        Returns hazards that have a row for each rate, and the moves of those rows [rates, n].
        """
        by_rate = self._of_rates(moves, centre=None)
        return replace(self, direct=len(by_rate), blend=None), by_rate

    def _of_rates(self, logs: Array, centre: Centre | None) -> Array:
        """ln(m / central m) of every rate that comes out, from that of the rows [rows, paths]."""
        if len(logs) > self.direct:
            logs = unfused(jnp.concatenate([logs[: self.direct], self._closed_logs(logs[self.direct :], centre)]))
        return logs if self.blend is None else self.blend.logs(logs)

    def _closed_logs(self, logs: Array, centre: Centre | None) -> Array:
        """ln(m / central m) [closed cells, paths], from that of the edge rows."""
        if self.line is None:
            return self._close(logs)
        assert centre is not None
        return special.log1p(unfused(self._closed_growth(logs, centre)))

    def _closed_growth(self, logs: Array, centre: Centre) -> Array:
        """The same as m / central m − 1. Kannisto's line is in the odds m / (1 − m)."""
        if self.line is None:
            return special.expm1(self._close(logs))
        edge, closed = centre.rows[self.direct :], _column(self._closed_rates(centre.rows), logs)
        logits = logs - special.log1p(unfused(special.expm1(logs) * _column(edge / (edge - 1), logs)))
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
