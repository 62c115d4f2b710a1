"""What every contract is reduced to: flows of payments that depend on lives."""

from abc import abstractmethod
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from pydantic import Field

from jaxprice.tools.spec import Spec, Whole
from jaxprice.vocabulary.flows import Flow, Valued
from jaxprice.vocabulary.lives import Person

if TYPE_CHECKING:
    from jaxprice.engines.job import Job
    from jaxprice.mortality.base import Mortality

Frequency = Annotated[Whole, Field(ge=1, le=365)]


class Contract(Spec):
    """An `indexed` contract's amounts are in today's money, and grow with the discount's `inflation`.

    Principles act on a contract per unit of its size, and the price is then scaled.
    """

    kind: ClassVar[str]
    size_keys: ClassVar[tuple[str, ...]] = ()
    """Keys that the price is in proportion to, when only one of them is given."""
    strip: ClassVar[bool] = False
    """Whether it is a strip of forwards, each priced by itself under a principle that gives no weights."""
    risk_sign: ClassVar[int] = 1
    """−1 where the buyer bears the risk, so that a risk premium lowers the price."""

    name: str | None = None
    indexed: bool = False
    calibrated_to: dict[str, str | int | float] | None = None
    """When each quote has its own λ: labels that pick the quotes to take this contract's from."""

    @property
    @abstractmethod
    def size(self) -> float: ...

    @abstractmethod
    def flows(self, mortality: "Mortality") -> list[Flow]:
        """The payments, per unit of size."""

    def flows_in(self, job: "Job") -> list[Flow]:
        """The same, for a contract that needs more of the job than its mortality."""
        return self.flows(job.mortality)

    @property
    def own_lambdas(self) -> tuple[bool, ...]:
        """For each of its risks, whether the contract brings a λ for it."""
        return (False,)

    @property
    def sources(self) -> list[Any]:
        """Whatever it read: each has `notes` and `checksums`."""
        return []

    @property
    def people(self) -> "list[Person]":
        """Those whose lives it depends on, under the deal's mortality."""
        return [one for one in (self, getattr(self, "second", None)) if isinstance(one, Person)]

    def watched(self, flows: list[Flow], mortality: "Mortality") -> list[Flow]:
        """Flows of no amount, whose probabilities `report` needs. They follow the others."""
        return []

    def premiums(self) -> "Contract | None":
        """An annuity of 1 a year while premiums are paid, if they are."""
        return None

    def report(self, valued: Valued) -> dict[str, Any]:
        """The fields that this kind adds to its row of the result."""
        return {}


class OnALife(Contract, Person):
    pass
