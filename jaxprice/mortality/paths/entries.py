"""From lives to the cells of a source of paths, and so to the arrays that the path kernels take.

An *entry* is one year of age of one life. On a whole age at the start of a year, a life's entries are cells. Any other
life meets its central rate times R in each, where ln R is a blend of two cells' ln(m / central m): those of that age in
the years before and after it reaches the age.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.mortality.tables.lifetime import Lifetime
from jaxprice.runtime.compute import in_float64, light
from jaxprice.vocabulary.lives import Life
from jaxprice.vocabulary.simulation import few_paths
from jaxprice_kernels.lifetimes.tables import hazards_of
from jaxprice_kernels.numerics.tree import SHIFT_AGES, namespace_of
from jaxprice_kernels.paths import samples
from jaxprice_kernels.paths.hazards import Blend, Hazards
from jaxprice_kernels.paths.legs import Derived, FirstYear, Legs, Paths, build_paths
from jaxprice_kernels.paths.padding import PathPadding
from jaxprice_kernels.paths.rates import FutureCells, Room

from .source import PathSource, PlacedRates, Shiftable

MAX_CELLS = 20_000
NO_PAIRS = np.zeros((2, 0), int)


@dataclass(frozen=True, eq=False)
class PathParts:
    """The three steps from draws to legs, before they are joined."""

    rates: PlacedRates
    hazards: Hazards
    legs: Legs

    def build(self, derived: tuple[Derived, ...] = ()) -> Paths:
        """The paths of these legs, and of further ones that are `derived` from them."""
        return light(build_paths)(self.rates.kernel, self.hazards, self.legs, derived)

    def shiftable(self, paths: Paths) -> Shiftable:
        """The `paths` that were built from these parts, ready for a risk-neutral shift. Refuses a source with none."""
        return self.rates.shiftable(paths, self.hazards)


class _Entries(NamedTuple):
    """Each array is [entries], life by life."""

    life: np.ndarray
    year: np.ndarray  # from the life's own start
    population: np.ndarray
    age: np.ndarray
    time: np.ndarray  # of the birthday that starts it, in years from the start of the cells' year 0
    crude: np.ndarray
    rate: np.ndarray  # the central hazard over the whole year

    def hazards(self, entry: np.ndarray | slice, blend: Blend | None = None) -> Hazards:
        """The kernels' hazards, of the entries in this order."""
        xp, rate = namespace_of(self.rate), self.rate[entry]
        certain = xp.isinf(rate)
        age, crude = np.minimum(self.age[entry], SHIFT_AGES - 1), self.crude[entry] if self.crude.any() else None
        return Hazards(rate=xp.where(certain, 0, rate), certain=certain, age=age, crude=crude, blend=blend)

    def legs(self, place: np.ndarray, pairs: np.ndarray) -> Legs:
        """Survival through each entry, which is at this `place` among the hazards; then the products of `pairs`."""
        cell = np.zeros((self.life[-1] + 1, self.year.max() + 1), int)
        cell[self.life, self.year] = place
        first, second = pairs
        return Legs(
            cell=cell,
            life=np.append(self.life, self.life[first]),
            year=np.append(self.year, self.year[first]),
            partner=np.append(np.full_like(self.life, -1), second) if len(second) else None,
            used=np.ones(len(self.life) + len(second), bool),
        )


def _entries_of(source: PathSource, lives: Mapping[Life, int]) -> _Entries:
    lengths, central = list(lives.values()), source.table()
    if sum(lengths) > MAX_CELLS:
        raise JaxpriceError(f"the deal follows more than {MAX_CELLS:,} years of life across its ages; split it")
    owner = np.repeat(np.arange(len(lives)), lengths)
    year = np.concatenate([np.arange(length) for length in lengths])
    population = np.array([source.population_of(life) for life in lives], int)[owner]
    rates = [central.hazards(life)[:years] for life, years in lives.items()]
    return _Entries(
        life=owner,
        year=year,
        population=population,
        age=np.array([life.age for life in lives], int)[owner] + year,
        time=np.array([source.birthday_of(life) for life in lives])[owner],
        crude=np.array([life.crude for life in lives])[owner],
        rate=namespace_of(*rates).concatenate(rates),
    )


def path_parts(
    source: PathSource, lives: Mapping[Life, int], pairs: np.ndarray = NO_PAIRS, padding: PathPadding | None = None
) -> PathParts:
    """The way from draws to each life's survival to its next birthdays, in order, and then to products of those.

    `lives` gives the years for which each is followed, and `pairs` [2, products] the legs that are multiplied.
    """
    entries = _entries_of(source, lives)
    if all(map(source.meets_cells, lives)):
        parts = _on_cells(source, entries, pairs, room=padding and Room(len(lives), 1, *padding))
    else:
        parts = _between_cells(source, entries, pairs, room=padding and Room(len(lives), 2, *padding))
        parts = replace(parts, legs=replace(parts.legs, first=_first_year(source.table(), lives, entries)))
    if padding is None:
        return parts
    room_for_lives = parts.rates.lives or len(lives)
    hazards = parts.hazards if parts.hazards.blend is None else padding.entries(parts.hazards, room_for_lives)
    return PathParts(parts.rates, hazards, padding.legs(parts.legs, room_for_lives, len(hazards.rate)))


def _checked_rates(source: PathSource, cells: FutureCells) -> PlacedRates:
    placed = source.rates(cells)
    if not isinstance(placed, PlacedRates):
        raise JaxpriceError(f"{type(source).__name__}.rates should return PlacedRates(kernel); wrap its kernel in that")
    placed.check(len(cells.age))
    return placed


def _on_cells(source: PathSource, entries: _Entries, pairs: np.ndarray, room: Room | None) -> PathParts:
    """Each entry is a cell, so the hazards come in the kernel's order. Its padding repeats the first entry."""
    years = entries.time.astype(int) + entries.year
    placed = _checked_rates(source, FutureCells(entries.population, entries.age, years, room))
    numbers = np.arange(len(years))
    place = numbers if placed.place is None else placed.place
    entry = np.zeros(placed.count or len(numbers), int)
    entry[place] = numbers
    return PathParts(placed, entries.hazards(entry), entries.legs(place, pairs))


def _between_cells(source: PathSource, entries: _Entries, pairs: np.ndarray, room: Room | None) -> PathParts:
    """Each entry is a blend of two cells. The kernel is asked for each different cell once."""
    year, later = np.divmod(entries.time, 1)
    years = year.astype(int) + entries.year + np.arange(2)[:, None]
    age, share = source.risk_at(entries.age)
    weight = np.array([1 - later, later]) * (years >= 0) * share  # the past has no shocks

    wanted = np.array(np.broadcast_arrays(entries.population, age, years)).reshape(3, -1)
    spare = np.array([[0], [source.ages[0]], [0]])  # stands for any cell of no weight
    (population, age, years), cell = np.unique(np.where(weight.ravel() > 0, wanted, spare), axis=1, return_inverse=True)
    placed = _checked_rates(source, FutureCells(population, age, years, room))
    blend = Blend((cell if placed.place is None else placed.place[cell]).reshape(2, -1), weight)
    return PathParts(placed, entries.hazards(slice(None), blend), entries.legs(np.arange(len(entries.age)), pairs))


def _first_year(central: Lifetime, lives: Collection[Life], entries: _Entries) -> FirstYear:
    xp = namespace_of(entries.rate)
    hazard = xp.where(entries.crude, hazards_of(entries.rate), entries.rate)[entries.year == 0]
    return FirstYear(gone=np.array([_share_outlived(central, life) for life in lives], float), q=-xp.expm1(-hazard))


def _share_outlived(central: Lifetime, life: Life) -> float:
    """The share of the deaths in its year of age that a life has outlived: with uniform deaths, the part gone."""
    if central.has_uniform_deaths(life) or not 0 < (q := -np.expm1(-central.hazards(life)[0])) < 1:
        return life.age % 1
    (to_birthday,) = central.curve(life, [min(1 - life.age % 1, central.horizon(life) - 1e-9)])
    return float((1 - (1 - q) / to_birthday) / q)


def rate_parts(source: PathSource, lives: Collection[Life]) -> PathParts:
    """The way to the death rate that each of these different lives meets in its first year."""
    return path_parts(source, dict.fromkeys(lives, 1))


@in_float64
def sample_rates(source: PathSource, lives: Collection[Life]) -> np.ndarray:
    """A few paths of the death rate that each of these different lives meets in its first year [lives, paths]."""
    paths = rate_parts(source, lives).build().unshared()
    return few_paths(samples.death_rates, paths.dims, paths)
