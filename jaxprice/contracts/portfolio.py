"""A book of annuitants, as one contract."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import Field, PrivateAttr

from jaxprice.tools.errors import JaxpriceError
from jaxprice.tools.keywords import stated, suggests_keywords
from jaxprice.tools.reading.sources import Reading
from jaxprice.tools.spec import Number, Spec
from jaxprice.vocabulary.lives import Person
from jaxprice.vocabulary.protocols import Source

from .annuity import Status, Timing
from .base import Contract, ContractFields, Valued
from .members import MEMBER_KEYS, Members, read_members

Level = Annotated[Number, Field(ge=0.5, le=0.9999)]
"""Of a value at risk or an expected shortfall."""

DEFAULT_LEVEL = 0.995


class Portfolio(Contract, Reading):
    """An annuitant in each row of `file`: age, sex, payment, and any of an annuity's keys as further columns.

    An annuity's keys given here are defaults for the rows. `level` is that of the value at risk and the expected
    shortfall. A fitted model needs whole ages, and `round_ages` takes the nearest.

    A unit in a header counts, as in "Monthly pension (£000)". `cells = "A5:F900"` points to the table, and
    `columns = {"payment": "Gross", "second_age": "F"}` names the column of any key, by its header or its letter.

    >>> import jaxprice as jp
    >>> book = jp.Portfolio({"age": [65, 70], "payment": [9000, 7000]}, frequency=12)
    >>> book.size
    16000.0
    """

    kind = "portfolio"

    file: object
    level: Level = DEFAULT_LEVEL
    round_ages: bool = False
    _members: Members = PrivateAttr()

    @suggests_keywords
    def __init__(
        self,
        file: object = None,
        *,
        name: str | None = None,
        level: float = DEFAULT_LEVEL,
        round_ages: bool = False,
        calibrated_to: Mapping[str, str | float] | None = None,
        sheet: str | None = None,
        cells: str | None = None,
        column: str | None = None,
        columns: Mapping[str, str] | None = None,
        where: Mapping[str, str | float] | None = None,
        decimal: Literal[".", ","] | None = None,
        age: float | None = None,
        sex: str | None = None,
        population: str | None = None,
        indexed: bool | None = None,
        payment: float | None = None,
        monthly_payment: float | None = None,
        frequency: int | None = None,
        timing: Timing | None = None,
        term: float | None = None,
        deferral: float | None = None,
        guarantee: float | None = None,
        escalation: float | None = None,
        second: Mapping[str, object] | None = None,
        status: Status | None = None,
        reversion: float | None = None,
    ) -> None:
        keys = stated(Portfolio.__init__, locals())
        defaults = {key: keys.pop(key) for key in MEMBER_KEYS if key in keys}
        if file is None or not isinstance(second, dict | None):
            raise JaxpriceError("a portfolio needs a `file` of annuitants, and any `second` is a table of defaults")
        Spec.__init__(self, file=file, **keys)
        self._members = read_members(file, self, defaults, round_ages=self.round_ages)

    @property
    def members(self) -> Members:
        return self._members

    @property
    def size(self) -> float:
        """All the members' yearly payments."""
        return float(self._members.payments.sum())

    def people(self) -> list[Person]:
        return self._members.people

    def sources(self) -> list[Source]:
        return [self._members]

    def report(self, valued: Valued) -> ContractFields:
        return {"members": len(self._members.payments)}
