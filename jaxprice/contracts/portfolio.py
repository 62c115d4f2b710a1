"""A book of annuitants, as one contract."""

from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field, PrivateAttr

from jaxprice.tools.errors import JaxpriceError, about, choices, quoted
from jaxprice.tools.reading.sources import Reading
from jaxprice.tools.spec import Number
from jaxprice.vocabulary.flows import Flow, Valued
from jaxprice.vocabulary.lives import Person

from .base import Contract
from .members import KEYS, Members, read_members

if TYPE_CHECKING:
    from jaxprice.engines.job import Job
    from jaxprice.mortality.base import Mortality


class Portfolio(Contract, Reading):
    """An annuitant in each row of `file`: age, sex, payment, and any of an annuity's keys as further columns.

    An annuity's keys given here are defaults for the rows. `level` is that of the value at risk and the expected
    shortfall. A fitted model needs whole ages, and `round_ages` takes the nearest.
    """

    kind = "portfolio"

    file: Any
    level: Annotated[Number, Field(ge=0.5, le=0.9999)] = 0.995
    round_ages: bool = False
    _members: Members = PrivateAttr()

    def __init__(self, /, file: Any = None, **keys: Any) -> None:
        defaults = {key: keys.pop(key) for key in KEYS if key in keys}
        if strays := [key for key in keys if key not in self.key_names()]:
            raise JaxpriceError(f"unknown key {quoted(strays[0])}; {choices(strays[0], [*self.key_names(), *KEYS])}")
        if file is None or not isinstance(defaults.get("second", {}), dict):
            raise JaxpriceError("a portfolio needs a `file` of annuitants, and any `second` is a table of defaults")
        Contract.__init__(self, file=file, **keys)  # type: ignore[call-arg]
        self._members = read_members(file, self, defaults, self.round_ages)

    @property
    def members(self) -> Members:
        return self._members

    @property
    def size(self) -> float:
        return float(self._members.payments.sum())

    @property
    def people(self) -> list[Person]:
        return self._members.people

    @property
    def sources(self) -> list[Any]:
        return [self._members]

    def flows(self, mortality: "Mortality") -> list[Flow]:
        raise JaxpriceError("a portfolio's payments depend on the discount too; price it")

    def flows_in(self, job: "Job") -> list[Flow]:
        from jaxprice.engines.book import book_flows

        for person, place in zip(self._members.people, self._members.places, strict=True):
            with about(place + (" (round_ages = true would round its age)" if person.age % 1 else "")):
                job.mortality.horizon(person.life)
        return book_flows(self._members, job)

    def report(self, valued: Valued) -> dict[str, Any]:
        return {"members": len(self._members.payments)}
