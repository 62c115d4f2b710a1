"""Lay out the flows of contracts on one or two lives as the arrays of the kernels' `Policies`."""

from collections.abc import Sequence
from dataclasses import replace

import jax
import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.discount.base import Discount
from jaxprice.mortality.tables.lifetime import Lifetime
from jaxprice.runtime.compute import hot
from jaxprice.runtime.shared_sizes import shared_size
from jaxprice.vocabulary.flows import Flow, joined, years_left
from jaxprice.vocabulary.lives import Life
from jaxprice_kernels.lifetimes.policies import Policies, draw_lifetimes, realised
from jaxprice_kernels.numerics.padding import next_multiple, padded
from jaxprice_kernels.numerics.tree import no_shift

_BOTH = 2
"""A payment's status says whose survival it needs: 0 for the first life, 1 for the second, or this for both."""
_FLOWS_A_DATE = 4
"""As a rule a contract has no more, with its premiums and its policy years."""
_SHARED_PAIRS = 256
"""The most dates that a life is padded to where all pairs of them are needed."""


def lives_of(flows: list[Flow]) -> list[Life]:
    """The one or two lives that flows depend on. Twins are alike, and still two. Refuses any other number."""
    lives = list(max(flows, key=lambda flow: len(flow.lives)).lives)
    lives += dict.fromkeys(life for flow in flows for life in flow.lives if life not in lives)
    if not 1 <= len(lives) <= 2:
        cure = "split it, or price it on a fitted model" if lives else "give one of its flows a life"
        raise JaxpriceError(
            f"on a table or a law a contract is on one life or two, and this is on {len(lives)}; {cure}"
        )
    return lives


def _grid_of(payments: Flow) -> np.ndarray:
    """The times at which an item's lives are looked at, from now."""
    return np.unique(np.concatenate([payments.seen, [0]]))


def _places(flows: list[Flow], grid: np.ndarray, width: int) -> np.ndarray:
    """Each payment's status × `width` + its place on the grid."""
    lives = lives_of(flows)
    are_twins = len(lives) == 2 and lives[0] == lives[1]
    places = []
    on_one_life = 0
    for flow in flows:
        if not flow.lives:  # a certain payment needs the first life only now
            places.append(np.zeros(len(flow.seen), int))
            continue
        if len(flow.lives) == 2:
            status = _BOTH
        else:  # twins cannot be told apart, so they take turns
            status = on_one_life % 2 if are_twins else lives.index(flow.lives[0])
            on_one_life += 1
        places.append(status * width + np.searchsorted(grid, flow.seen))
    return np.concatenate(places)


def on_whole_years(flows: list[Flow]) -> list[Flow]:
    """The `flows` with survival linear between whole years: all on the year before, and then all on the one after."""
    before, after = [], []
    for flow in flows:
        year, part = np.divmod(flow.seen, 1)
        before.append(Flow.of(flow.paid, flow.amount * (1 - part), *flow.lives, seen=year))
        after.append(Flow.of(flow.paid, flow.amount * part, *flow.lives, seen=year + 1))
    return before + after


def lay_out(
    items: Sequence[list[Flow]],
    indexed: np.ndarray,
    table: Lifetime,
    discount: Discount,
    *,
    copies: int = 1,
    paired: bool = False,
) -> Policies:
    """A row for each item's flows, at their best estimate.

    Rows are padded, so that deals share compiled kernels. They are padded less if many `copies` will be priced in all,
    or if the dates of two lives will be `paired`.
    """
    rows = max(len(items), copies)
    payments = [flows[0] if len(flows) == 1 else joined(flows) for flows in items]
    grids = [_grid_of(item) for item in payments]
    seen = [(lives_of(flows), grid) for flows, grid in zip(items, grids, strict=True)]
    lives = table.lives(seen, rows * _SHARED_PAIRS if paired else rows)
    longest = max(len(item.paid) for item in payments)
    shape = len(items), shared_size(longest, [_FLOWS_A_DATE * lives.year.shape[2]], rows=rows, step=64)
    place, amount, paid = np.zeros(shape, int), np.zeros(shape), np.zeros(shape)
    for row, flows in enumerate(items):
        used = row, slice(len(payments[row].paid))
        place[used] = _places(flows, grids[row], width=lives.year.shape[2])
        amount[used] = payments[row].amount
        paid[used] = payments[row].paid
    discounting = discount.discounting(paid, indexed[:, None])
    return Policies(lives, place=place, amount=amount, discounting=discounting, index=np.arange(len(items)), on=None)


def row_of(policies: Policies, row: int) -> Policies:
    """One item by itself."""
    return jax.tree.map(lambda column: column[row : row + 1], replace(policies, index=np.zeros(row + 1, int)))


def lifetimes_of(table: Lifetime, flows: list[Flow], uniforms: np.ndarray) -> np.ndarray:
    """How long each of the flows' lives lasts [lives, draws], by inverse transform."""
    lifetimes = []
    for life, draws in zip(lives_of(flows), uniforms, strict=False):
        end = years_left(table, life, None)
        grid = np.unique(np.clip(np.arange(256 * (end + 1) + 1) / 256 - life.age % 1, 0, end - 1e-9))
        grid = padded(grid, next_multiple(len(grid), of=2**14), "last")
        lifetimes.append(hot(draw_lifetimes)(draws, grid, table.curve(life, grid)))
    return np.array(lifetimes)


def present_values(policy: Policies, flows: list[Flow], lifetimes: np.ndarray) -> np.ndarray:
    """What the one item of `policy` pays per unit of size [draws], if its lives last that long."""
    grid = _grid_of(joined(flows))
    grid = padded(grid, policy.lives.year.shape[2], np.inf)
    return np.asarray(hot(realised)(policy, no_shift(), grid, lifetimes))
