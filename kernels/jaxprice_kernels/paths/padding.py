"""Pad a deal's entries and legs to a few sizes, so that another age or term needs no new kernel. It runs on the host.

There is room for one whole life, or for three. Larger deals get sizes that are at most a quarter too large.
Padding changes no path: no leg reads its rates, and its own legs are always 0.
"""

from typing import NamedTuple

import jax

from jaxprice_kernels.numerics.padding import next_round_size, padded

from .hazards import Hazards
from .legs import Legs

WHOLE_LIVES = (1, 3)


class PathPadding(NamedTuple):
    """The years of one whole life, which is the unit of padding."""

    young: int  # within the source's ages
    old: int  # past them

    @property
    def life(self) -> int:
        """All its years."""
        return self.young + self.old

    def room_for(self, legs: int) -> int:
        """The shared size that holds this many legs."""
        return next((lives * self.life for lives in WHOLE_LIVES if legs <= lives * self.life), next_round_size(legs))

    def entries(self, hazards: Hazards, lives: int) -> Hazards:
        """Blended `hazards`, with room for the entries of this many `lives`."""
        size = max(self.room_for(len(hazards.rate)), lives * self.life if lives in WHOLE_LIVES else 0)
        return jax.tree.map(lambda by_entry: padded(by_entry, size), hazards)

    def legs(self, legs: Legs, lives: int, entries: int) -> Legs:
        """The `legs`, with room for so many `lives`, for a leg on each of the `entries`, and for their products."""
        products = 0 if legs.partner is None else int((legs.partner >= 0).sum())
        count = entries + (self.room_for(products) if products else 0)
        return Legs(
            cell=padded(legs.cell, (lives, max(self.life, legs.cell.shape[1]))),
            life=padded(legs.life, count),
            year=padded(legs.year, count),
            partner=None if legs.partner is None else padded(legs.partner, count, fill=-1),
            used=padded(legs.used, count),
            first=jax.tree.map(lambda by_life: padded(by_life, lives), legs.first),
        )
