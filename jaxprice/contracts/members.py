"""The members of a book, as columns. Those who differ only in their lives, dates and amounts share their terms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxprice.checking.errors import JaxpriceError, about
from jaxprice.reading.reads import Read
from jaxprice.vocabulary.dates import ValuationDate
from jaxprice.vocabulary.flows import Flow
from jaxprice.vocabulary.lives import NOBODY, Life, ManyLives
from jaxprice.vocabulary.protocols import Lifespans

from .annuity import Annuity
from .member_lives import People


class Kinds(NamedTuple):
    """The distinct annuities of a book. Members of one kind differ only in their amounts."""

    example: np.ndarray  # [kinds]: one member of each
    of_member: np.ndarray  # [members]: each one's kind


class Starts(NamedTuple):
    """When payments start, and what happens to them until then. Each is [members]."""

    retirement_age: np.ndarray  # NaN where there is none
    deferral: np.ndarray
    revaluation: np.ndarray


@dataclass(frozen=True, eq=False)
class Members:
    terms: list[Annuity]  # of 1 a year; their lives and their deferral are placeholders
    term: np.ndarray  # [members]: each one's place among the terms
    people: People
    starts: Starts
    payments: np.ndarray  # [members], a year, as they stand today
    lines: np.ndarray  # [members]: where each stands in the file
    ids: Sequence[str] | None  # [members]: their numbers, if the file has them
    place: str  # what a message puts before a line's number
    notes: tuple[str, ...]
    reads: tuple[Read, ...]

    def __len__(self) -> int:
        return len(self.payments)

    def at(self, member: int) -> str:
        return f"{self.place} {self.lines[member]}"

    def dated(self, date: ValuationDate | None) -> "Members":
        """The members with their ages at the valuation `date`.

        The pensions of those who are still to retire rise on the anniversaries of their retirement.
        """
        people = self.people.dated(date, self.at)
        is_waiting = self.starts.retirement_age > people.age[0]
        if (both := is_waiting & (self.starts.deferral > 0)).any():
            raise JaxpriceError(f"{self.at(int(both.argmax()))}: give a retirement_age or a deferral, not both")
        dated = replace(self, people=people, notes=(*self.notes, *people.notes(self.at)))
        if all(terms.first_increase == 1 for terms in self.terms) or not is_waiting.any():
            return dated
        on_anniversaries = [terms.model_copy(update={"first_increase": 1}) for terms in self.terms]
        term = self.term + len(self.terms) * is_waiting
        return replace(dated, terms=[*self.terms, *on_anniversaries], term=term)

    # The rest is for members that are dated.

    @cached_property
    def lives(self) -> ManyLives:
        """[2, members]: the members, and their partners."""
        return self.people.lives()

    @cached_property
    def start(self) -> np.ndarray:
        """The years until each member's payments start [members]."""
        return np.fmax(self.starts.retirement_age - self.people.age[0], self.starts.deferral)

    @cached_property
    def amounts(self) -> np.ndarray:
        """Each member's yearly payment when it starts, per unit of the book's size [members]."""
        return self.payments / self.payments.sum() * (1 + self.starts.revaluation) ** self.start

    @cached_property
    def kinds(self) -> Kinds:
        lives = self.lives
        columns = np.vstack([self.term, self.start, lives.like, lives.age, lives.scale, np.nan_to_num(lives.born)])
        _, example, of_member = np.unique(columns, axis=1, return_index=True, return_inverse=True)
        return Kinds(example, of_member.ravel())

    def lives_of(self, member: int) -> list[Life]:
        return [self.lives.life((which, member)) for which in (0, 1) if self.lives.like[which, member] != NOBODY]

    def flows(self, member: int, mortality: Lifespans) -> list[Flow]:
        """A member's annuity, of 1 a year. A life that the mortality does not cover is refused by its line."""
        with about(self.at(member)):
            terms = self.terms[self.term[member]]
            return terms.flows_on(self.lives_of(member), mortality, start=float(self.start[member]))

    @cached_property
    def by_whole_age(self) -> dict[Life, float]:
        """A life for each sex, population and whole age, and the payments of the members among them."""
        lives = self.lives
        is_somebody = lives.like != NOBODY
        own_payments = np.array([self.payments, np.zeros(len(self))])
        codes, group = np.unique((1000 * lives.like + lives.age.astype(int))[is_somebody], return_inverse=True)
        payments = np.bincount(group, own_payments[is_somebody])
        return {
            replace(lives.likes[code // 1000], age=code % 1000): paid
            for code, paid in zip(codes.tolist(), payments.tolist(), strict=True)
        }
