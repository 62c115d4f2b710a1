"""The lives in a member file: each member's own, and a partner's that is known or assumed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxprice.checking.errors import JaxpriceError, about, tagged
from jaxprice.reading.births import Births, births_in, no_births
from jaxprice.reading.pointing import for_role
from jaxprice.reading.record_keys import lacks_column
from jaxprice.reading.records import Records
from jaxprice.vocabulary.dates import NO_VALUATION_DATE, ValuationDate
from jaxprice.vocabulary.lives import NOBODY, OLDEST, Life, ManyLives, Partner, Person

MAX_LIKES = 64
LIFE_KEYS = [*Person.key_names(), *(f"second_{key}" for key in Partner.key_names() if key != "probability")]
"""The columns that are read here."""

_OLDEST_EVER_PAID = 121
"""A two-digit year is in the last century unless that makes the life this old, or in this one unless it is to come."""

_YOUNGEST_PARTNER = 16

_STALE = 2
"""An age beside a date of birth may be that of the last or the next birthday, some months ago, but no further off."""


@dataclass(frozen=True, eq=False)
class People:
    """Each array is [2, members]: the members, and their partners. What a row does not give is NaN."""

    likes: list[Life]  # the different sexes and populations
    like: np.ndarray  # each life's place among those, or NOBODY
    age: np.ndarray  # without any rating; whole once it is `dated`, if `round_ages`
    births: Births
    gap: np.ndarray  # [members]: an assumed partner's age less the member's
    rating: np.ndarray
    scale: np.ndarray
    round_ages: bool
    entry_age: np.ndarray  # [members]: when each was selected
    duration: np.ndarray  # [members]: or the years since then

    @property
    def has_partner(self) -> np.ndarray:
        return self.like[1] != NOBODY

    @property
    def has_assumed_partner(self) -> np.ndarray:
        return ~np.isnan(self.gap)

    def dated(self, date: ValuationDate | None, place_of: Callable[[int], str]) -> "People":
        """With an age for everyone. `place_of` says where a member stands in the file."""

        def refuse(faulty: np.ndarray, problem: str) -> None:
            if faulty.any():
                member = int(faulty.any(axis=0).argmax())
                whose = "the member's" if faulty[0, member] else "the partner's"
                raise JaxpriceError(f"{place_of(member)}: {whose} {problem}")

        age, births = self.age, self.births
        if date is None:
            needs_date = np.isnan(age) & ~np.isnan(births.day)
            refuse(needs_date, f"date of birth gives no age without a valuation date; {NO_VALUATION_DATE}")
            births = no_births(age.shape)
        else:
            is_young = births.or_later <= date.day
            could_be_old = date.ages(births.day) < _OLDEST_EVER_PAID
            refuse(
                is_young & could_be_old, "year of birth has two digits, and could be in either century; write all four"
            )
            births = births.settled(is_young)
            refuse(births.day > date.day, f"date of birth is after the valuation date, {date}; correct it")
            by_birth = date.ages(births.day)
            refuse(
                np.abs(by_birth - age) >= _STALE,
                f"age and date of birth disagree at {date}; correct one, or call its column a `label` in `columns`",
            )
            age = np.where(np.isnan(by_birth), age, by_birth)

        age = np.array([age[0], np.where(self.has_assumed_partner, age[0] + self.gap, age[1])])
        if self.round_ages:
            age, births = np.floor(age + 0.5), no_births(age.shape)
        for adjusted, what in ((age, "age"), (age + self.rating, "age with its rating")):
            refuse((adjusted < 0) | (adjusted > OLDEST), f"{what} is outside 0 to {OLDEST}; correct it")
        return replace(self, age=age, births=births)

    @property
    def years_since_selection(self) -> np.ndarray:
        """Whole years [members], once they are dated; NaN where the file does not say."""
        return np.where(np.isnan(self.duration), np.floor(self.age[0]) - np.floor(self.entry_age), self.duration // 1)

    def on_select_table(self, period: int) -> "People":
        """With lives told apart by their years since selection, up to the select `period`. A partner's are the same."""
        duration = np.nan_to_num(self.years_since_selection).clip(max=period).astype(int)
        is_somebody = self.like != NOBODY
        codes, places = np.unique((self.like * (period + 1) + duration)[is_somebody], return_inverse=True)
        like = np.full(self.like.shape, NOBODY)
        like[is_somebody] = places
        likes = [replace(self.likes[code // (period + 1)], duration=code % (period + 1)) for code in codes.tolist()]
        return replace(self, likes=likes, like=like)

    def notes(self, place_of: Callable[[int], str]) -> list[str]:
        """Once they are dated."""
        is_child = self.age[1] < _YOUNGEST_PARTNER
        if not is_child.any():
            return []
        text = (
            f"{place_of(int(is_child.argmax()))}: {is_child.sum():,} partner(s) are under {_YOUNGEST_PARTNER}, and are "
            "paid for the whole of their lives; for a child or a placeholder, leave the partner's cells empty"
        )
        return [tagged("young-partner", text)]

    def lives(self) -> ManyLives:
        """Once they are dated."""
        is_somebody = self.like != NOBODY
        return ManyLives(
            likes=self.likes,
            like=self.like,
            age=np.where(is_somebody, (self.age + self.rating).round(10), 0),
            scale=self.scale,
            born=np.where(self.rating % 1 == 0, self.births.year - self.rating, np.nan),
        )


def _checked_defaults(defaults: Mapping[str, Any]) -> tuple[Person, Partner]:
    first = {key: value for key, value in defaults.items() if key in Person.key_names()}
    with about("second"):
        second = Partner(**defaults.get("second", {}))
        if second.ages_given > 1:
            raise JaxpriceError("give one of age, date_of_birth and age_gap")
    return Person(**first if "date_of_birth" in first else {"age": 100} | first), second


def _births(records: Records, ages: np.ndarray, day_first: bool | None) -> tuple[Births, list[str]]:
    """An age that `columns` names comes before a date of birth. So does any where the dates cannot be read."""
    frame = records.frame
    columns = [
        None if f"{prefix}age" in frame.chosen and key not in frame.chosen else records.keys.get(key)
        for prefix, key in (("", "date_of_birth"), ("second_", "second_date_of_birth"))
    ]
    try:
        return births_in(frame, columns, day_first), []
    except JaxpriceError as error:
        for column, its_ages in zip(columns, ages, strict=True):
            if column is not None and any(frame.keep(np.isnan(its_ages)).columns[column]):
                raise
        return no_births(ages.shape), [tagged("unused-column", f"the ages are used, and no date of birth: {error}")]


def _likes(records: Records, first: Person, second: Partner, has_partner: np.ndarray) -> tuple[list[Life], np.ndarray]:
    numbers: dict[Life, int] = {}

    def number_of(person: Person) -> int:
        return numbers.setdefault(Life(0, person.sex, population=person.population), len(numbers))

    def of_row(row: dict[str, Any], line: int) -> tuple[int, int]:
        partners_keys = row.pop("second", {})
        member = Person(age=0, sex=row.get("sex", first.sex), population=row.get("population", first.population))
        if not has_partner[line]:
            return number_of(member), NOBODY
        keys = {"sex": second.sex, "population": second.population or member.population} | partners_keys
        return number_of(member), number_of(Partner(age=0, **keys).beside(member))

    others = set(records.keys) - {"sex", "population", "second_sex", "second_population"}
    pairs, of_member = records.distinct(others, of_row, MAX_LIKES**2, has_partner)
    if len(numbers) > MAX_LIKES:
        raise JaxpriceError(f"{records.frame.name} has over {MAX_LIKES} sexes and populations; check those columns")
    return list(numbers), np.array(pairs)[of_member].T


def read_people(
    records: Records, defaults: Mapping[str, Any], *, is_dependant: np.ndarray, round_ages: bool, day_first: bool | None
) -> tuple[People, list[str]]:
    """And what the user should be told. `defaults` are a portfolio's keys, for the cells that are empty.

    A dependant gets no partner from them.
    """
    if not {"age", "date_of_birth"} & {*records.keys, *defaults}:
        frame = records.frame
        ages = [column for column in records.free_columns_of_numbers() if np.nanmax(frame.peek(column)) <= OLDEST]
        cures = for_role(frame, "age", ages) + for_role(frame, "date_of_birth", records.free_columns_of_dates())
        raise lacks_column(frame, "ages or dates of birth", cures)
    first, second = _checked_defaults(defaults)

    def of_both(key: str, default: tuple[float | None, float | None], *, signed: bool = False) -> np.ndarray:
        names = key, f"second_{key}"
        return np.array([records.amounts(*pair, signed=signed) for pair in zip(names, default, strict=True)])

    age = of_both("age", (None, None))
    births, notes = _births(records, age, day_first)
    gap = records.amounts("second_age_gap", None, signed=True)

    is_blank = np.isnan(age) & np.isnan(births.day)
    is_blank[1] &= np.isnan(gap) & ~is_dependant
    age = np.where(is_blank, np.array([[defaults.get("age")], [second.age]], float), age)
    births = births.filled(is_blank, [first.date_of_birth, second.date_of_birth])
    is_known = ~np.isnan(age) | ~np.isnan(births.day)
    records.require(is_known[0], "a member needs an age or a date of birth; fill it in")
    records.require(~(np.fmax(*age) > OLDEST), f"an age is past the limit of {OLDEST}; correct it")
    records.require(age[1] != 0, "the partner's age is 0; if there is no partner, leave it empty")
    gap = np.where(is_known[1], np.nan, np.where(is_blank[1], np.array(second.age_gap, float), gap))

    scale = of_both("scale", (first.scale, second.scale))
    records.require(
        (np.minimum(*scale) > 0) & (np.maximum(*scale) <= 100),
        "a multiplier of mortality should be above 0 and at most 100; write 1.25 or 125%, and not 125",
    )
    likes, like = _likes(records, first, second, has_partner=is_known[1] | ~np.isnan(gap))
    people = People(
        likes=likes,
        like=like,
        age=age,
        births=births,
        gap=gap,
        rating=of_both("age_rating", (first.age_rating, second.age_rating), signed=True),
        scale=scale,
        round_ages=round_ages,
        entry_age=records.amounts("entry_age", None),
        duration=records.amounts("duration", None),
    )
    return people, notes
