"""The members of a book, as columns. Those who differ only in their lives, dates and amounts share their terms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxprice.checking.errors import JaxpriceError, about, tagged
from jaxprice.reading.reads import Read
from jaxprice.vocabulary.dates import NO_VALUATION_DATE, ValuationDate
from jaxprice.vocabulary.flows import Flow
from jaxprice.vocabulary.lives import NOBODY, Life, ManyLives
from jaxprice.vocabulary.protocols import Lifespans

from .annuity import Annuity
from .member_lives import People

ONLY_ON_SELECT = "since it counts only on a select table"
"""How the warning on a column of durations ends. A select table withdraws that warning."""

_A_FEW_DAYS = 0.01  # in years


class Kinds(NamedTuple):
    """The distinct annuities of a book. Members of one kind differ only in their amounts."""

    example: np.ndarray  # [kinds]: one member of each
    of_member: np.ndarray  # [members]: each one's kind


class Starts(NamedTuple):
    """When payments start, and what happens to them until then. Each array is [members]."""

    retirement_age: np.ndarray  # NaN where there is none
    deferral: np.ndarray
    revaluation: np.ndarray
    day: np.ndarray  # the number of a start date, or NaN; it becomes a deferral once the members are dated
    is_first_payment: bool  # whether that is the date of the first payment, even of one in arrears
    guessed_column: str | None  # the key that would name the column of those dates, if `columns` does not
    count_from_start: tuple[str, ...]  # which of a guarantee and a term run from that date, and are not what is left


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
        dated = replace(
            self, people=people, starts=self._starts_from(date), notes=(*self.notes, *people.notes(self.at))
        )
        if date is not None:
            dated = dated._after(np.fmax(date.ages(self.starts.day), 0))
        if all(terms.first_increase == 1 for terms in dated.terms) or not is_waiting.any():
            return dated
        on_anniversaries = [terms.model_copy(update={"first_increase": 1}) for terms in dated.terms]
        term = dated.term + len(dated.terms) * is_waiting
        return replace(dated, terms=[*dated.terms, *on_anniversaries], term=term)

    def _after(self, elapsed: np.ndarray) -> "Members":
        """With the guarantees and terms that are left to members who have been paid for `elapsed` years [members]."""
        if not elapsed.any():
            return self
        keys = self.starts.count_from_start
        per_year = np.array([terms.per_year * any(getattr(terms, key) for key in keys) for terms in self.terms])
        paid = np.floor((elapsed + _A_FEW_DAYS) * per_year[self.term]).astype(int)
        if paid.any() and (column := self.starts.guessed_column):
            raise JaxpriceError(
                f"{self.at(int((paid > 0).argmax()))}: payments have started, and a guarantee or a term may count from "
                f'then or from now; set `columns = {{ start_date = "{column}" }}` if it counts from then, or '
                f'`columns = {{ label = "{column}" }}` if it is what is left'
            )
        pairs, first, term = np.unique([self.term, paid], axis=1, return_index=True, return_inverse=True)
        all_terms = []
        for (place, instalments), member in zip(pairs.T.tolist(), first.tolist(), strict=True):
            terms = self.terms[place]
            left = {key: max(years - instalments / terms.per_year, 0) for key in keys if (years := getattr(terms, key))}
            if left.get("term") == 0:
                raise JaxpriceError(f"{self.at(member)}: the term has run out since the start date; remove the row")
            all_terms.append(terms.model_copy(update=left))
        return replace(self, terms=all_terms, term=term.ravel())

    def _starts_from(self, date: ValuationDate | None) -> Starts:
        """With the deferral that each start date gives. One that has passed gives none."""
        starts = self.starts
        has_date = ~np.isnan(starts.day)
        if not has_date.any():
            return starts
        if date is None:
            first = self.at(int(has_date.argmax()))
            raise JaxpriceError(
                f"{first}: a start date needs a valuation date; {NO_VALUATION_DATE}, or call its column a `label` "
                "in `columns` if all are paid already"
            )
        years = -date.ages(starts.day)
        if starts.is_first_payment:
            wait = np.array([terms.first_payment for terms in self.terms])[self.term]
            if (is_too_soon := (years > 0) & (years < wait - _A_FEW_DAYS)).any():
                raise JaxpriceError(
                    f"{self.at(int(is_too_soon.argmax()))}: the first payment is less than its `timing` allows after "
                    'the valuation date; set timing = "due", so that payments start on that date'
                )
            years -= wait
        return starts._replace(
            day=np.full(len(self), np.nan),
            retirement_age=np.where(has_date, np.nan, starts.retirement_age),
            deferral=np.where(has_date, np.fmax(years, 0), starts.deferral),
        )

    # The rest is for members that are dated.

    def on_select_table(self, period: int) -> "Members":
        """The members with their years since selection, on a table whose rates depend on those for `period` years."""
        years = self.people.years_since_selection
        if (years < 0).any():
            raise JaxpriceError(f"{self.at(int((years < 0).argmax()))}: the age at entry is past the age; correct one")
        notes = [note for note in self.notes if ONLY_ON_SELECT not in note]
        if (is_unknown := np.isnan(years)).any():
            text = (
                f"{self.at(int(is_unknown.argmax()))}: {is_unknown.sum():,} member(s) are priced as just selected, on "
                f"the table's lighter rates for {period} year(s); for those already in force, add a column `duration` "
                "or `entry_age`, or take the ultimate rates with part = 2"
            )
            notes.append(tagged("select", text))
        return replace(self, people=self.people.on_select_table(period), notes=tuple(notes))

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
