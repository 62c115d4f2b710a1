"""The exact value of every member of a book, each with their own age, multiplier, partner and dates of payment.

Members who are paid equally often share a `Timetable`. `policy_values` takes a `Chunk` of them forward one year at a
time. Each has exactly one instalment in each period of a year, and passes exactly one birthday, so a year is a few
arrays [periods, members], and only running sums are carried from one year to the next.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxprice_kernels.measures.rules import BEST_ESTIMATE, Distortion, OfLambda, Rule
from jaxprice_kernels.numerics.discounting import Discounting
from jaxprice_kernels.numerics.special import CERTAIN_DEATH, ratio, unfused
from jaxprice_kernels.numerics.tree import SHIFT_AGES, Array, Shift, pytree, static

CURVE_POINTS = 192
"""The discount curve is known at this many times a year, and its log is linear between them."""


_SAME_TIME = 1e-9


@pytree
class Rates:
    """The death probabilities of some generations. Each life's own are interpolated in ln q between two rows."""

    logs: Array  # [years of age, rows]: ln q, from the age that the row's lives have now
    method: str = static()  # within a year: uniform, constant or balducci
    has_open_group: bool = static(default=False)


class LifeColumns(NamedTuple):
    """The lives of a book. Each field is [2, members]: the members themselves, and their partners."""

    row: Array  # of the earlier generation in `Rates`; the later one's is the next
    weight: Array  # of the later one, in ln q
    age: Array
    scale: Array  # multiplies the force of mortality
    years: Array  # of age that the life may enter; 0 for nobody
    steady: Array  # the age from which the force is constant within a year, whatever the method


class Chunk(NamedTuple):
    """Some members of a book and the terms of their pensions. The last axis of each array runs over the members."""

    lives: LifeColumns
    amount: Array  # a year, when payments start
    shares: Array  # [3, members]: what is paid of it while the first life lasts, the second, and both
    start: Array  # years until payments start
    schedule: Array  # the row of its instalments
    indexed: Array  # 1 if they grow with inflation, else 0
    years: Array  # after which nothing is paid


@pytree
class Timetable:
    """The death rates, schedules of instalments and discount curve of the members who are paid `per_year` times a year.

    It covers so many `years`. Only payments from the time `since` and before `until` count.
    """

    rates: Rates
    on_survival: Array  # [schedules, payments], as in `Instalments`; the last is 0
    guaranteed: Array | None  # the same; None if nothing is
    offset: Array  # [schedules]
    curve: Discounting  # [2, points]: without inflation, and with it
    since: Array
    until: Array
    per_year: int = static()
    years: int = static()

    @property
    def bins(self) -> int:
        """The number of parts of each period in which cash flows are summed, so that none is longer than a month."""
        return -(-12 // self.per_year)


@pytree
class Adjustment:
    """How the members' survival is adjusted for risk, according to `on`.

    None      not at all, which gives the best estimate
    lifetime  the rule distorts the whole survival curve: g(S)
    yearly    the rule distorts each year's survival: Π g(p)
    q         every q is multiplied by `lam`
    """

    rule: Rule
    lam: Array  # []
    on: str | None = static()

    def of(self, survival: Array, on: str) -> Array:
        """The `survival` probabilities, distorted by the rule if it acts `on` this kind of them, else unchanged."""
        if self.on != on:
            return survival
        assert isinstance(self.rule, Distortion)
        return self.rule.distort(survival)(self.lam)


class _YearOfAge(NamedTuple):
    """Each is [2, members]."""

    entering: Array  # the chance of being alive at its start; over 1 for the year that a life is already in
    hazard: Array  # over the whole of it
    q: Array
    is_steady: Array


class _Sums(NamedTuple):
    """Present values of some instalments, each [members]."""

    all: Array  # if they were certain
    first: Array  # each times the first life's survival,
    second: Array  # the second's,
    both: Array  # and both

    @staticmethod
    def of(values: Array, alive: Array) -> "_Sums":
        first, second = alive
        return _Sums(values, values * first, values * second, values * first * second)

    def mean(self, shares: Array) -> Array:
        return shares[0] * self.first + shares[1] * self.second + shares[2] * self.both

    def times_later(self, later: "_Sums", shares: Array) -> Array:
        """E(what these pay × what `later` ones pay). Whoever is alive for the later ones was alive for these."""
        a, b, c = shares
        given_first = a * self.all + (b + c) * self.second
        given_second = b * self.all + (a + c) * self.first
        return a * later.first * given_first + b * later.second * given_second + c * later.both * (a + b + c) * self.all


class _Carry(NamedTuple):
    year_of_age: _YearOfAge
    sums: _Sums  # of the instalments so far that need survival to their own date
    square: Array  # [members]: the mean square of what those pay
    guaranteed: Array  # [members]: the present value of the others so far,
    at_start: Array  # [2, members]: and the survival that they need


class Years(NamedTuple):
    """What `policy_values` records of each year. The shapes are one year's; the result has a first axis over years."""

    paid: Array  # [2, periods × bins]: Σ expected present values, and Σ those × their times
    if_alive: Array  # [2, members]: the instalments' present value, shared between the year's start and its end
    alive: Array  # [2, members]: each life's survival to its end
    hazard: Array  # [2, members]: −ln of that, or 0 where it is 0
    on_lives: Array  # [3, members]: the year's part of the `_Sums` first, second and both


class PolicyValues(NamedTuple):
    """The expected present value of each member's pension in a chunk, its variance, and its parts by year."""

    value: Array  # [members]
    variance: Array  # [members], over each one's own times of death
    now: Array  # []: what is paid on the valuation date
    years: Years


def _year_of_age(rates: Rates, lives: LifeColumns, year: Array, adjustment: Adjustment, shift: Shift) -> _YearOfAge:
    logs = rates.logs[jnp.minimum(year, len(rates.logs) - 1)]
    log_q = (1 - lives.weight) * unfused(logs[lives.row]) + lives.weight * unfused(logs[lives.row + 1])
    age = lives.age.astype(int) + year
    multiplier = lives.scale * unfused(jnp.asarray(shift.mortality)[jnp.minimum(age, SHIFT_AGES - 1)])
    certain = log_q >= 0
    hazard = -jnp.log1p(-jnp.exp(jnp.where(certain, -1, log_q))) * multiplier
    if adjustment.on == "yearly":
        hazard = -jnp.log(jnp.maximum(adjustment.of(jnp.exp(-hazard), "yearly"), 1e-304))
    if adjustment.on == "q":
        hazard = -jnp.log1p(adjustment.lam * jnp.expm1(-hazard))
    hazard = jnp.where(certain, CERTAIN_DEATH, hazard)
    return _YearOfAge(1.0 * (year < lives.years), hazard, q=-jnp.expm1(-hazard), is_steady=age >= lives.steady)


def _surviving_share(rates: Rates, year: _YearOfAge, part: Array) -> Array:
    """The share of those who enter a year of age that is alive this `part` of the way through it."""
    uniform = 1 - part * year.q
    if rates.method == "uniform" and not rates.has_open_group:
        return uniform
    certain = year.hazard >= CERTAIN_DEATH  # only uniform deaths can spread a q of 1 over its year
    hazard = jnp.where(certain, 0, year.hazard)
    constant = jnp.exp(-part * hazard)
    usual = {"uniform": uniform, "constant": constant, "balducci": 1 / (1 + part * jnp.expm1(hazard))}[rates.method]
    return jnp.where(certain, uniform, jnp.where(year.is_steady, constant, usual))


def _survival(rates: Rates, this: _YearOfAge, following: _YearOfAge, parts: Array) -> Array:
    """[2, times, members], at `parts` of a year from the start of `this` year of age. From 1 on they are past it."""
    is_past = parts > 1 - _SAME_TIME
    met = jax.tree.map(lambda later, earlier: jnp.where(is_past, later[:, None], earlier[:, None]), following, this)
    return met.entering * _surviving_share(rates, met, jnp.maximum(parts - is_past, 0))


def _factors(logs: Array, indexed: Array, times: Array) -> Array:
    """Discount factors at `times` [periods, members], from their `logs` [2, points]."""
    place = times * CURVE_POINTS
    below = place.astype(jnp.int32)
    flat = unfused(below + indexed.astype(jnp.int32) * logs.shape[1])
    before, after = (unfused(jnp.ravel(logs).at[flat + step].get(mode="promise_in_bounds")) for step in (0, 1))
    return jnp.exp(before + (place - below) * (after - before))


def policy_values(
    timetable: Timetable, chunk: Chunk, logs: Array, adjustment: Adjustment, shift: Shift
) -> PolicyValues:
    """The expected present value of each member's instalments, and its variance, by a forward recursion over years.

    `logs` [2, points] are the `log_factors` of the timetable's curve. Period i ends at the time i / per_year, and a
    member is paid `lag` periods before its end. Let v(i) be that instalment times its discount factor, and S₁(i) and
    S₂(i) the two lives' survival to its date. With the member's `shares` (a, b, c), it is worth

        X(i) = v(i) · (a·I₁ + b·I₂ + c·I₁·I₂),    where I is 1 if that life is then alive, and else 0.

    The mean M and the mean square Q of X(1) + ... + X(i) start at 0, and follow

        M(i) = M(i − 1) + v(i) · (a·S₁(i) + b·S₂(i) + c·S₁(i)·S₂(i))
        Q(i) = Q(i − 1) + 2 E((X(1) + ... + X(i − 1) + X(i)/2) · X(i)).

    Whoever is alive for X(i) was alive for the earlier ones, so that expectation needs only the running sums of v, v·S₁
    and v·S₂. Survival moves on at each birthday, by S(x + 1) = S(x) · exp(−the hazard at age x).

    The value is the last M and the variance Q − M², both [members]. Guaranteed instalments need survival only to the
    start of payments, so they are summed apart and joined at the end, as is any payment on the valuation date.
    """
    rates, lives, periods = timetable.rates, chunk.lives, timetable.per_year
    first_time = chunk.start * periods + timetable.offset[chunk.schedule]
    first_period = jnp.ceil(first_time - _SAME_TIME)
    lag = jnp.maximum(first_period - first_time, 0)
    within = (jnp.arange(1, periods + 1)[:, None] - lag) / periods  # [periods, members]
    in_bin = jax.nn.one_hot((lag * timetable.bins + _SAME_TIME).astype(int).clip(0, timetable.bins - 1), timetable.bins)
    past_birthday = lives.age % 1
    payments = timetable.on_survival.shape[1]

    def instalments(table: Array, period: Array, times: Array) -> Array:
        number = (period - first_period).astype(jnp.int32)
        place = unfused(chunk.schedule.astype(jnp.int32) * payments + number.clip(0, payments - 1))
        counts = (number >= 0) & (times > timetable.since - _SAME_TIME) & (times < timetable.until - _SAME_TIME)
        return jnp.where(counts, chunk.amount * unfused(jnp.ravel(table).at[place].get(mode="promise_in_bounds")), 0)

    def add_period(so_far: tuple[_Sums, Array], period: tuple[Array, Array]) -> tuple[tuple[_Sums, Array], None]:
        sums, square = so_far
        new = _Sums.of(*period)
        halfway = jax.tree.map(lambda before, more: before + more / 2, sums, new)
        return (jax.tree.map(jnp.add, sums, new), square + 2 * halfway.times_later(new, chunk.shares)), None

    def one_year(carry: _Carry, year: Array) -> tuple[_Carry, Years]:
        this = carry.year_of_age
        following = _year_of_age(rates, lives, year + 1, adjustment, shift)
        following = following._replace(entering=following.entering * this.entering * jnp.exp(-this.hazard))

        def alive_at(parts: Array) -> Array:
            return adjustment.of(_survival(rates, this, following, past_birthday[:, None] + parts), "lifetime")

        times, period = year + within, year * periods + jnp.arange(1, periods + 1)[:, None]
        factors = _factors(logs, chunk.indexed, times)
        values = instalments(timetable.on_survival, period, times) * factors
        alive = unfused(alive_at(within))
        expected = _Sums.of(values, alive).mean(chunk.shares)
        (sums, square), _ = lax.scan(add_period, (carry.sums, carry.square), (values, alive.swapaxes(0, 1)))

        guaranteed, at_start = carry.guaranteed, carry.at_start
        if timetable.guaranteed is not None:
            is_starting = jnp.ceil(chunk.start - _SAME_TIME) == year + 1
            at_start = jnp.where(is_starting, alive_at(jnp.clip(chunk.start - year, 0, 1)[None])[:, 0], at_start)
            of_guarantee = instalments(timetable.guaranteed, period, times) * factors
            expected = expected + _Sums.of(of_guarantee, at_start).mean(chunk.shares)
            guaranteed = guaranteed + of_guarantee.sum(0)

        at_end = alive_at(jnp.ones((1, 1)))[:, 0]
        summary = Years(
            paid=(jnp.stack([expected, expected * times]) @ in_bin).reshape(2, -1),
            if_alive=jnp.stack([jnp.sum(values * (1 - within), axis=0), jnp.sum(values * within, axis=0)]),
            alive=at_end,
            hazard=-jnp.log(jnp.where(at_end > 0, at_end, 1)),
            on_lives=jnp.stack(_Sums.of(values, alive)[1:]).sum(1),
        )
        return _Carry(following, sums, square, guaranteed, at_start), summary

    zeros = jnp.zeros_like(chunk.start)
    nothing = Years(
        jnp.zeros((2, periods * timetable.bins)),
        *(jnp.zeros_like(like) for like in (past_birthday, past_birthday, past_birthday, chunk.shares)),
    )
    needed = chunk.years.max()

    def if_needed(carry: _Carry, year: Array) -> tuple[_Carry, Years]:
        return lax.cond(year < needed, one_year, lambda carry, _: (carry, nothing), carry, year)

    current = _year_of_age(rates, lives, jnp.array(0), adjustment, shift)
    current = current._replace(entering=current.entering / _surviving_share(rates, current, past_birthday))
    initial = _Carry(current, _Sums(zeros, zeros, zeros, zeros), zeros, zeros, jnp.ones_like(past_birthday))
    final, years = lax.scan(if_needed, initial, jnp.arange(timetable.years))

    tables = [table for table in (timetable.on_survival, timetable.guaranteed) if table is not None]
    now = sum(instalments(table, zeros, zeros) for table in tables) * chunk.shares.sum(0)
    of_guarantee = _Sums.of(final.guaranteed, final.at_start)
    mean = final.sums.mean(chunk.shares) + of_guarantee.mean(chunk.shares)
    square = (
        final.square
        + of_guarantee.times_later(of_guarantee, chunk.shares)
        + 2 * of_guarantee.times_later(final.sums, chunk.shares)
    )
    if timetable.guaranteed is not None:  # these need survival to the start, so they count around that time
        nearness = jnp.maximum(1 - jnp.abs(chunk.start - jnp.arange(1, timetable.years + 1)[:, None]), 0)
        is_starting = jnp.ceil(chunk.start - _SAME_TIME) == jnp.arange(1, timetable.years + 1)[:, None, None]
        years = years._replace(
            if_alive=jnp.asarray(years.if_alive).at[:, 1].add(nearness * final.guaranteed),
            on_lives=years.on_lives + is_starting * jnp.stack(of_guarantee[1:]),
        )
    return PolicyValues(now + mean, variance=jnp.maximum(square - mean**2, 0), now=jnp.sum(now), years=years)


class Values(NamedTuple):
    """The values, variances and expected cash flows of the members of several chunks."""

    value: Array  # [chunks, members]
    variance: Array  # [chunks, members]
    now: Array  # [chunks]
    paid: Array  # [chunks, years, 2, periods × bins]; but once they are `summed`, without the first axis

    @staticmethod
    def of(values: PolicyValues) -> "Values":
        """The parts of one chunk's `PolicyValues` that a price needs. A loop over chunks adds the first axis."""
        return Values(values.value, values.variance, values.now, values.years.paid)

    def summed(self) -> "Values":
        """These values with the cash flows, `paid`, added up over the chunks."""
        return self._replace(paid=self.paid.sum(0))


@jax.jit
def values_of(timetable: Timetable, adjustment: Adjustment, shift: Shift, chunks: Chunk) -> Values:
    """Each member's expected present value and variance [chunks, members], and the expected cash flows of them all.

    It runs `policy_values` on each of the `chunks`, whose arrays have a first axis over them.
    """
    logs = timetable.curve.log_factors(shift)
    return lax.map(lambda chunk: Values.of(policy_values(timetable, chunk, logs, adjustment, shift)), chunks).summed()


def rises_of(timetable: Timetable, factor: Array, shift: Shift, chunks: Chunk) -> Array:
    """The rise [years] in the members' present value, if every q is multiplied by `factor` [] from each year's start.

    For each status it is (stated / shocked survival to that time) · the shocked value of the later payments, less their
    stated value. The arrays of `chunks` have a first axis over the chunks.
    """
    logs = timetable.curve.log_factors(shift)

    def from_each_year(chunk: Chunk, factor: Array) -> tuple[Array, Array]:
        """The chances of reaching it, and the values still to come: both [years, 3, members]."""
        years = policy_values(timetable, chunk, logs, Adjustment(BEST_ESTIMATE, factor, on="q"), shift).years
        alive = jnp.concatenate([jnp.ones_like(years.alive[:1]), years.alive[:-1]])
        to_come = lax.cumsum(jnp.asarray(years.on_lives), reverse=True)
        return jnp.concatenate([alive, alive.prod(1, keepdims=True)], axis=1), to_come

    def of_chunk(chunk: Chunk) -> Array:
        alive, to_come = lax.map(partial(from_each_year, chunk), jnp.array([1, factor]))
        return jnp.sum(chunk.shares * (ratio(alive[0], alive[1]) * to_come[1] - to_come[0]), axis=(1, 2))

    return lax.map(of_chunk, chunks).sum(0)


@pytree
class BookValuer:
    """The valuer of a book on a table: the sum of its members' `policy_values`, under risk-adjusted survival."""

    groups: tuple[tuple[Timetable, Chunk], ...]  # each with all its chunks
    index: Array  # [items]: a 0 for each time that it is priced
    on: str | None = static()  # as in `Adjustment`

    @property
    def terms(self) -> int:
        """How many numbers are added up to price it once for each of the items."""
        return len(self.index) * sum(
            chunks.start.size * timetable.years * timetable.per_year for timetable, chunks in self.groups
        )

    def bind(self, rule: Rule, state: None, shift: Shift) -> OfLambda:
        """The sum of the members' prices [items] under a `rule`, as a function of λ [1 or items].

        A gradient computes each chunk again, so that it need not store them all.
        """
        unloaded = Adjustment(rule, jnp.zeros(()), self.on)

        def of_group(timetable: Timetable, chunks: Chunk, lam: Array) -> Array:
            logs, adjustment = timetable.curve.log_factors(shift), replace(unloaded, lam=lam)
            of_chunk = jax.checkpoint(
                lambda chunk: policy_values(timetable, chunk, logs, adjustment, shift).value.sum()
            )
            return lax.map(of_chunk, chunks).sum()

        def total(lam: Array) -> Array:
            return jnp.stack([of_group(timetable, chunks, lam) for timetable, chunks in self.groups]).sum()

        return lambda lam: lax.map(total, lam + self.index)
