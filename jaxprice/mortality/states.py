"""Multi-state models: any states, with rates of transition that depend on age and time."""

import copy
import re
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from jaxprice.checking.errors import JaxpriceError, about, choices, quoted
from jaxprice.checking.spec import Scale, Seed, Spec, Whole, Years
from jaxprice.reading.reads import Read
from jaxprice.runtime.compute import in_float64, light
from jaxprice.runtime.shared_sizes import shared_size
from jaxprice.vocabulary.lives import Life, Person, Sex
from jaxprice.vocabulary.simulation import Simulation
from jaxprice_kernels.lifetimes import states as kernels
from jaxprice_kernels.lifetimes import steps as grids
from jaxprice_kernels.lifetimes.histories import next_jump
from jaxprice_kernels.numerics.padding import next_power_of_two, padded

from .base import Mortality
from .tables.laws import Gompertz, Makeham
from .tables.lifetime import Lifetime

if TYPE_CHECKING:
    import pandas as pd

BY_STATE_ONLY = 'a multi-state model prices only kind = "multistate"; write the payments by state'
MAX_STATES = 16
MAX_MOVES = 50_000_000
MAX_MOVES_OF_A_LIFE = 10_000
MAX_SYSTEM = 100_000_000
"""Numbers in the linear systems of one policy's steps."""
_SHARED_STEPS = (1024,)
"""A step is at most a month, so this holds 85 years unless transitions are fast."""
CERTAIN_RATE = 1e8
"""Stands in for the infinite force where a table's q is 1."""
_OTHER_EXITS = re.compile(
    r"laps|surrender|withdr|recover|health|well|active|cured|retire|exit|left|leave|paid|transfer|marri|cancel",
    re.IGNORECASE,
)

RateFunction: TypeAlias = Callable[[np.ndarray, np.ndarray], ArrayLike]
Rate: TypeAlias = Lifetime | float | RateFunction


class _Keys(Spec):
    states: Annotated[Sequence[str], Field(min_length=2, max_length=MAX_STATES)]
    scale: Scale = 1


class _Start(Person):
    term: Annotated[Years, Field(gt=0)]
    lives: Annotated[Whole, Field(ge=1, le=10**7)] = 1
    seed: Seed = 0


class Steps(NamedTuple):
    """The grid on which a model's differential equations are solved."""

    times: np.ndarray  # [steps + 1]
    nodes: np.ndarray  # [steps, 3], within each step
    rates: np.ndarray  # [steps, 3, from, to], at the nodes


class _Moves(NamedTuple):
    """Simulated lives entering states. Each field is [moves]."""

    life: np.ndarray
    time: np.ndarray
    state: np.ndarray


class MultiState(Mortality):
    """A Markov multi-state model in continuous time, on which a `MultiStatePolicy` is priced.

    Args:
        states: The names of 2 to 16 states.
        transitions: {(from, to): its intensity a year}. An intensity is a constant, a law, a `LifeTable`, or a function
            of the arrays (age, time), where time is in years from now.
        scale (1): A multiplier of the intensities into absorbing states, those that nobody leaves.

    >>> import jaxprice as jp
    >>> moves = {("well", "ill"): lambda age, time: 0.0005 * age, ("well", "dead"): 0.01, ("ill", "dead"): 0.1}
    >>> jp.MultiState(["well", "ill", "dead"], moves)
    <MultiState: a multi-state model of well, ill, dead>
    """

    def __init__(self, states: Sequence[str], transitions: Mapping[tuple[str, str], Rate], *, scale: float = 1) -> None:
        keys = _Keys(states=states, scale=scale)
        self.states = tuple(keys.states)
        self._scale = keys.scale
        if len(set(self.states)) < len(self.states) or not transitions:
            raise JaxpriceError("name each of the states once, and give at least one transition")
        self._rates: dict[tuple[int, int], Lifetime | RateFunction] = {}
        for (source, to), rate in transitions.items():
            with about(f"the transition from {quoted(source)} to {quoted(to)}"):
                if source == to:
                    raise JaxpriceError("it goes nowhere; remove it")
                if not isinstance(rate, Lifetime) and not callable(rate):
                    rate = Makeham(a=rate, b=0, c=1)
                self._rates[self.place(source), self.place(to)] = rate

    @property
    def now(self) -> float | None:
        dates = {rate.now for rate in self._tables_and_laws} - {None}
        return dates.pop() if len(dates) == 1 else None

    def dated(self, now: float) -> Self:
        dated = copy.copy(self)
        dated._rates = {
            move: rate.dated(now) if isinstance(rate, Lifetime) else rate for move, rate in self._rates.items()
        }
        return dated

    def place(self, state: str) -> int:
        """The index of a state among the `states`. An unknown one is refused."""
        if state not in self.states:
            raise JaxpriceError(f"unknown state {quoted(state)}; {choices(state, self.states)}")
        return self.states.index(state)

    def allows(self, source: str, to: str) -> tuple[int, int]:
        """The places of a transition's two states. Refuses a transition that the model lacks."""
        move = (self.place(source), self.place(to))
        if move not in self._rates:
            raise JaxpriceError(f"the model has no transition from {quoted(source)} to {quoted(to)}; add it")
        return move

    def rates(self, life: Life, times: np.ndarray) -> np.ndarray:
        """The life's transition intensities a year, at `times` in years from now [*times.shape, from, to]."""
        rates = np.zeros((*times.shape, len(self.states), len(self.states)))
        can_be_left = {source for source, _ in self._rates}
        for (source, to), rate in self._rates.items():
            force = rate.force(life, times) if isinstance(rate, Lifetime) else np.asarray(rate(life.age + times, times))
            if not (force >= 0).all():
                raise JaxpriceError(f"the rate from {self.states[source]} to {self.states[to]} is negative or NaN")
            scale = 1 if to in can_be_left else self._scale
            rates[..., source, to] = np.minimum(force, CERTAIN_RATE) * scale
        return rates

    def steps(self, life: Life, dates: np.ndarray) -> Steps:
        """A grid through all the `dates`, which is finer where transitions are faster.

        It ends in steps of no width, so that policies share compiled code.
        """
        cuts = grids.cuts_of(dates, life.age)
        times = grids.step_times(cuts, self.rates(life, grids.probes_of(cuts)))
        if len(times) * (6 * len(self.states)) ** 2 > MAX_SYSTEM:
            raise JaxpriceError(f"{len(times):,} steps are too many for this many states; lower the frequency or term")
        nodes = grids.nodes_of(times)
        rates = self.rates(life, grids.just_before(nodes))
        count = shared_size(len(nodes), _SHARED_STEPS, rows=len(self.states) ** 2)
        return Steps(
            padded(times, count + 1, "last"), padded(nodes, count, "last", axis=0), padded(rates, count, "last", axis=0)
        )

    @in_float64
    def probabilities(self, age: float, term: float, *, state: str, sex: Sex | None = None) -> "pd.DataFrame":
        """The probability of being in each state over time, from Kolmogorov's forward equations.

        Args:
            age, sex: The life's age now in years, and its sex where the tables or laws depend on it.
            term: The years to follow it for.
            state: The state that it is in now.

        Returns:
            A DataFrame with a column for each state, indexed by the age after each whole year and at the end of the
                term.

        >>> import jaxprice as jp
        >>> moves = {("well", "ill"): 0.03, ("well", "dead"): 0.01, ("ill", "dead"): 0.1}
        >>> model = jp.MultiState(["well", "ill", "dead"], moves)
        >>> model.probabilities(60, 10, state="well").loc[70].round(4).to_dict()
        {'well': 0.6703, 'ill': 0.1512, 'dead': 0.1785}
        """
        import pandas as pd

        start = _Start(age=age, term=term, sex=sex)
        dates = np.unique(np.append(np.arange(term), term)).round(11)
        steps = self.steps(start.life, dates)
        at_start = np.eye(len(self.states))[None]
        matrices = np.concatenate([at_start, light(kernels.probabilities)(steps.rates, np.diff(steps.times))])
        chances = matrices[np.searchsorted(steps.times, dates), self.place(state)]
        return pd.DataFrame(chances, index=pd.Index(age + dates, name="age"), columns=list(self.states))

    @in_float64
    def histories(
        self, age: float, term: float, *, state: str, sex: Sex | None = None, lives: int = 1000, seed: int = 0
    ) -> "pd.DataFrame":
        """Simulate the moves of independent lives between the states.

        Args:
            age, sex: Their age now in years, and their sex where the tables or laws depend on it.
            term: The years to follow them for.
            state: The state that they are in now.
            lives, seed: How many to simulate, and the seed of their draws.

        Returns:
            A DataFrame of `life` (from 0), `age` and `state`, with a row for each life's start and for each of its
                moves.
        """
        import pandas as pd

        start = _Start(age=age, term=term, sex=sex, lives=lives, seed=seed)
        times = grids.history_times(age, term)
        rates = self.rates(start.life, (times[1:] + times[:-1]) / 2)
        first = _Moves(life=np.arange(lives), time=np.zeros(lives), state=np.full(lives, self.place(state)))
        moves = _simulate(first, times=times, rates=rates, key=Simulation(seed=seed).key("histories"))
        states = pd.Categorical.from_codes(moves.state, pd.Index(self.states))
        frame = pd.DataFrame({"life": moves.life, "age": age + moves.time, "state": states})
        return frame.sort_values("life", kind="stable", ignore_index=True)

    def horizon(self, life: Life) -> float:
        raise JaxpriceError(BY_STATE_ONLY)

    @property
    def multipliers(self) -> list[float]:
        return [self._scale, *(scale for rate in self._tables_and_laws for scale in rate.multipliers)]

    def describe(self) -> str:
        return f"a multi-state model of {', '.join(self.states)}"

    @property
    def _tables_and_laws(self) -> list[Lifetime]:
        return [rate for rate in self._rates.values() if isinstance(rate, Lifetime)]

    @property
    def notes(self) -> tuple[str, ...]:
        notes = []
        for (_, to), rate in self._rates.items():
            if not isinstance(rate, Lifetime):
                continue
            # Rates of recovery and of lapse do fall with age.
            rightly_falls = isinstance(rate, Gompertz) and rate.falls_gently and not self._is_death(to)
            notes += [note for note in rate.notes if not (rightly_falls and note.endswith("[law]"))]
        return tuple(notes)

    def _is_death(self, state: int) -> bool:
        """Whether a state is death: it is absorbing, and is not named for another decrement, such as a lapse."""
        can_be_left = any(source == state for source, _ in self._rates)
        return not can_be_left and not _OTHER_EXITS.search(self.states[state])

    @property
    def reads(self) -> tuple[Read, ...]:
        return tuple(read for rate in self._tables_and_laws for read in rate.reads)


def _simulate(first: _Moves, *, times: np.ndarray, rates: np.ndarray, key: np.ndarray) -> _Moves:
    """Every move from the `first` on. Each round draws the next move of the lives that moved in the round before."""
    rounds = [first]
    latest = first
    total = 0
    while len(latest.life):
        count = len(latest.life)
        total += count
        if total > MAX_MOVES or len(rounds) > MAX_MOVES_OF_A_LIFE:
            raise JaxpriceError(
                f"the histories pass {MAX_MOVES:,} moves, or {MAX_MOVES_OF_A_LIFE:,} for one life; simulate less"
            )
        life, now, state = (padded(column, next_power_of_two(len(column), least=4096)) for column in latest)
        time, next_state = light(next_jump)(key, len(rounds), life, now, state, times, rates)
        moved = np.flatnonzero(time[:count] < np.inf)
        latest = _Moves(life=life[moved], time=time[moved], state=next_state[moved])
        rounds.append(latest)
    return _Moves(*(np.concatenate(column) for column in zip(*rounds, strict=True)))
