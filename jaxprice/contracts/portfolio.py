"""A book of annuitants, as one contract."""

import datetime
import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, PrivateAttr, StrictBool

from jaxprice.checking.errors import JaxpriceError
from jaxprice.checking.keywords import stated, suggests_keywords
from jaxprice.checking.spec import Number, Spec
from jaxprice.vocabulary.dates import ValuationDate
from jaxprice.vocabulary.protocols import Source

from .annuity import Status, Timing
from .base import Contract, ContractFields, Life, Valued
from .member_file import MEMBER_KEYS, MemberReading, read_members
from .members import Members

Level = Annotated[Number, Field(ge=0.5, le=0.9999)]
"""Of a value at risk or an expected shortfall."""

DEFAULT_LEVEL = 0.995


class Book(Contract):
    """The base of contracts that pay what some members are paid. An engine makes their flows from the `members`."""

    @property
    @abstractmethod
    def members(self) -> Members:
        """The members whose pensions the contract pays, as columns."""

    @property
    @abstractmethod
    def charges_individual_risk(self) -> bool:
        """Whether the price charges for individual risk, the chance in when each member dies, beside the trend's."""

    @property
    def until(self) -> float:
        """The time, in years from now, before which payments count."""
        return math.inf

    @property
    def size(self) -> float:
        """All the members' yearly payments."""
        return float(self.members.payments.sum())

    def insured_lives(self) -> list[Life]:
        return list(self.members.by_whole_age)

    def sources(self) -> list[Source]:
        return [self.members]


class Portfolio(Book, MemberReading):
    """A book of annuitants or pension scheme members, priced as one contract.

    The row of the result adds the number of `members`, the `risk` (sd, value at risk and expected shortfall) and the
    two parts of the `loading`. `Result.members` has a row for each member.

    Args:
        file: A file, a DataFrame or a dict of columns, with a member in each row: age or date of birth, sex, payment,
            and any other key below from `age` on. A unit in a header counts, as in "Monthly pension (£000)".
        level (0.995): The confidence level of the value at risk and the expected shortfall.
        individual (True): Whether the price charges for individual risk, the chance in when each member dies. With
            False it charges for the trend alone.
        round_ages (False): Whether each life takes its nearest whole age.
        name: The contract's label in the result.
        calibrated_to: Where each quote has its own λ, the labels of the quotes to take this contract's from.
        sheet, cells: The sheet of a workbook, and the block that holds the table, as "A5:F900".
        columns: The column of any key, by its header or its letter, as {"payment": "Gross", "second_age": "F"}.
        where: {header: value or values}, which picks the rows.
        values: What the words of a column mean, as {"status": {"A": "deferred"}}.
        decimal, day_first: The decimal mark, "." or ","; whether 01/02/1960 is 1 February.
        age, date_of_birth, sex, population, scale, age_rating, indexed, payment, monthly_payment, frequency, timing,
            term, deferral, guarantee, escalation, first_increase, approximation, status, reversion: The keys of an
            `Annuity`, as defaults for whatever a row does not say.
        retirement_age: The age at which payments start. They start now if it is past or blank.
        revaluation (0): The yearly growth of a pension until its payments start, as a fraction.
        second: Defaults for partners. A row has a partner if it gives one's age or date of birth, or if this has an
            `age_gap`.

    >>> import jaxprice as jp
    >>> book = jp.Portfolio({"age": [65, 70], "payment": [9000, 7000]}, frequency=12)
    >>> book.size
    16000.0
    """

    kind = "portfolio"

    file: object
    level: Level = DEFAULT_LEVEL
    individual: StrictBool = True

    _members: Members = PrivateAttr()

    @suggests_keywords
    def __init__(
        self,
        file: object = None,
        *,
        name: str | None = None,
        level: float = DEFAULT_LEVEL,
        individual: bool = True,
        round_ages: bool = False,
        calibrated_to: Mapping[str, str | float] | None = None,
        sheet: str | None = None,
        cells: str | None = None,
        column: str | None = None,
        columns: Mapping[str, str] | None = None,
        where: Mapping[str, str | float | list[str | float]] | None = None,
        values: Mapping[str, Mapping[str, str | float]] | None = None,
        decimal: Literal[".", ","] | None = None,
        day_first: bool | None = None,
        age: float | None = None,
        date_of_birth: datetime.date | str | None = None,
        sex: str | None = None,
        population: str | None = None,
        scale: float | None = None,
        age_rating: float | None = None,
        indexed: bool | None = None,
        payment: float | None = None,
        monthly_payment: float | None = None,
        frequency: int | None = None,
        timing: Timing | None = None,
        term: float | None = None,
        deferral: float | None = None,
        guarantee: float | None = None,
        retirement_age: float | None = None,
        revaluation: float | None = None,
        escalation: float | None = None,
        first_increase: float | None = None,
        approximation: Literal["woolhouse"] | None = None,
        second: Mapping[str, object] | None = None,
        status: Status | None = None,
        reversion: float | None = None,
    ) -> None:
        keys = stated(Portfolio.__init__, locals())
        defaults = {key: keys.pop(key) for key in MEMBER_KEYS if key in keys}
        if file is None or not isinstance(second, dict | None):
            raise JaxpriceError("a portfolio needs a `file` of annuitants, and any `second` is a table of defaults")
        Spec.__init__(self, file=file, **keys)
        self._members = read_members(file, self.subset(MemberReading), defaults)

    def dated(self, date: ValuationDate | None) -> Self:
        dated = self.model_copy()
        dated._members = self._members.dated(date)
        return dated

    def on_select_table(self, period: int) -> Self:
        selected = self.model_copy()
        selected._members = self._members.on_select_table(period)
        return selected

    @property
    def members(self) -> Members:
        return self._members

    @property
    def charges_individual_risk(self) -> bool:
        return self.individual

    def report(self, valued: Valued) -> ContractFields:
        return {"members": len(self._members)}
