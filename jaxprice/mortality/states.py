"""Multi-state models: any states, with rates of transition that depend on age and time."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field

from jaxprice.tools.errors import JaxpriceError, about, choices, quoted
from jaxprice.tools.runtime import in_float64, light, padded
from jaxprice.tools.spec import Age, Scale, Seed, Spec, Whole, Years
from jaxprice.vocabulary.lives import Life, Person, Sex
from jaxprice.vocabulary.simulation import Simulation
from jaxprice_kernels.lifetimes import states as kernels

from .base import Mortality
from .laws import Makeham
from .lifetime import Lifetime

if TYPE_CHECKING:
    import pandas as pd


BY_STATE_ONLY = 'a multi-state model prices only kind = "multistate"; write the payments by state'
MAX_STATES = 16
MAX_MOVES = 50_000_000
MAX_SYSTEM = 100_000_000
"""Numbers in the linear systems of one policy's steps."""
CERTAIN_RATE = 1e8
"""Stands in for the infinite force where a table's q is 1."""

Rate = Lifetime | float | Callable[[np.ndarray, np.ndarray], Any]


class _Start(Person):
    age: Age
    term: Annotated[Years, Field(gt=0)]
    lives: Annotated[Whole, Field(ge=1, le=10**7)] = 1
    seed: Seed = 0


class _Keys(Spec):
    states: Annotated[Sequence[str], Field(min_length=2, max_length=MAX_STATES)]
    scale: Scale = 1


class MultiState(Mortality):
    """`transitions` maps (from, to) to a law, a table, a constant rate, or a function of arrays (age, time)."""

    def __init__(self, states: Sequence[str], transitions: Mapping[tuple[str, str], Rate], *, scale: float = 1) -> None:
        keys = _Keys(states=states, scale=scale)
        self.states, self._scale = tuple(keys.states), keys.scale
        if len(set(self.states)) < len(self.states) or not transitions:
            raise JaxpriceError("name each of the states once, and give at least one transition")
        self._rates: dict[tuple[int, int], Any] = {}
        for (source, to), rate in transitions.items():
            with about(f"the transition from {quoted(source)} to {quoted(to)}"):
                if source == to:
                    raise JaxpriceError("it goes nowhere; remove it")
                force = rate if isinstance(rate, Lifetime) or callable(rate) else Makeham(a=rate, b=0, c=1)
                self._rates[self.place(source), self.place(to)] = force

    def place(self, state: str) -> int:
        if state not in self.states:
            raise JaxpriceError(f"unknown state {quoted(state)}; {choices(state, self.states)}")
        return self.states.index(state)

    def allows(self, source: str, to: str) -> tuple[int, int]:
        if (move := (self.place(source), self.place(to))) not in self._rates:
            raise JaxpriceError(f"the model has no transition from {quoted(source)} to {quoted(to)}; add it")
        return move

    def rates(self, life: Life, times: np.ndarray) -> np.ndarray:
        """[*times.shape, from, to]. `scale` multiplies those into the states that nobody leaves."""
        found = np.zeros((*times.shape, len(self.states), len(self.states)))
        for (source, to), rate in self._rates.items():
            force = rate.force(life, times) if isinstance(rate, Lifetime) else rate(life.age + times, times)
            if not (np.asarray(force) >= 0).all():
                raise JaxpriceError(f"the rate from {self.states[source]} to {self.states[to]} is negative or NaN")
            final = all(other != to for other, _ in self._rates)
            found[..., source, to] = np.minimum(force, CERTAIN_RATE) * (self._scale if final else 1)
        return found

    def steps(self, life: Life, dates: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A grid of times through all the `dates`; the nodes [steps, 3] within its steps; and the rates at those.

        A step is a tenth of the mean stay in any state. Where that would take too many, steps start tiny after
        each date and birthday, where the fast transitions settle, and then grow.
        """
        whole = np.arange(np.ceil(dates.max()) + 1)
        cuts = np.unique(np.minimum(np.r_[dates, whole, whole + -life.age % 1], dates.max()).round(11))
        widths = np.diff(cuts)
        fastest = self.rates(life, cuts[:-1, None] + widths[:, None] * [0.01, 0.5, 0.99]).sum(-1).max((1, 2))
        pieces = []
        for start, width, speed in zip(cuts, widths, fastest, strict=False):
            count = int(np.ceil(width * max(10 * speed, 12)))
            graded = np.unique(np.r_[0, np.geomspace(0.05 / max(speed * width, 1), 1, 96)[:-1], np.arange(32) / 32])
            pieces.append(start + width * (np.arange(count) / count if count <= 128 else graded))
        times = np.append(np.concatenate(pieces), cuts[-1])
        if len(times) * (6 * len(self.states)) ** 2 > MAX_SYSTEM:
            raise JaxpriceError(f"{len(times):,} steps are too many for this many states; lower the frequency or term")
        nodes = times[:-1, None] + np.diff(times)[:, None] * kernels.NODES
        # A table's rate steps on a birthday, so the node at a step's end reads it from just before.
        return times, nodes, self.rates(life, np.maximum(nodes - 1e-12, nodes[:, :1]))

    @in_float64
    def probabilities(self, age: float, term: float, *, state: str, sex: Sex | None = None) -> "pd.DataFrame":
        """The probability of each state at each whole year, and at the end, for a life now in `state`."""
        import pandas as pd

        start = _Start(age=age, term=term, sex=sex)
        dates = np.unique(np.append(np.arange(term), term)).round(11)
        times, _, rates = self.steps(start.life, dates)
        found = np.r_[np.eye(len(self.states))[None], light(kernels.probabilities)(rates, np.diff(times))]
        chances = found[np.searchsorted(times, dates), self.place(state)]
        return pd.DataFrame(chances, pd.Index(age + dates, name="age"), list(self.states))

    @in_float64
    def histories(
        self, age: float, term: float, *, state: str, sex: Sex | None = None, lives: int = 1000, seed: int = 0
    ) -> "pd.DataFrame":
        """Simulated lives: a row (life, age, state) for the start of each, and for each of its moves."""
        import pandas as pd

        start = _Start(age=age, term=term, sex=sex, lives=lives, seed=seed)
        times = np.unique(np.minimum(np.r_[0, np.arange(1, 256 * (term + 1) + 1) / 256 - age % 1].clip(0), term))
        rates, key = self.rates(start.life, (times[1:] + times[:-1]) / 2), Simulation(seed=seed).key("histories")
        moves = [(np.arange(lives), np.zeros(lives), np.full(lives, self.place(state)))]
        while count := len(moves[-1][0]):
            if sum(len(move[0]) for move in moves) > MAX_MOVES or len(moves) > 10_000:
                raise JaxpriceError(f"the histories pass {MAX_MOVES:,} moves, or 10,000 for one life; simulate less")
            given = (padded(x, least=4096) for x in moves[-1])
            when, to = (x[:count] for x in light(kernels.next_jump)(key, len(moves), *given, times, rates))
            moves.append((moves[-1][0][when < np.inf], when[when < np.inf], to[when < np.inf]))
        life, when, to = (np.concatenate(column) for column in zip(*moves, strict=True))
        frame = pd.DataFrame(
            {"life": life, "age": age + when, "state": pd.Categorical.from_codes(to, pd.Index(self.states))}
        )
        return frame.sort_values("life", kind="stable", ignore_index=True)

    def horizon(self, life: Life) -> float:
        raise JaxpriceError(BY_STATE_ONLY)

    def describe(self) -> str:
        return f"a multi-state model of {', '.join(self.states)}"

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(note for rate in self._rates.values() if isinstance(rate, Lifetime) for note in rate.notes)

    @property
    def checksums(self) -> Mapping[str, str]:
        parts = [rate for rate in self._rates.values() if isinstance(rate, Lifetime)]
        return {name: digest for part in parts for name, digest in part.checksums.items()}
