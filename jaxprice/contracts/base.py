"""What every contract has, and the small protocols for what only some have."""

from abc import abstractmethod
from typing import Annotated, ClassVar, Protocol, Self, TypeGuard, runtime_checkable

from pydantic import Field

from jaxprice.checking.spec import Spec, Whole
from jaxprice.vocabulary.dates import ValuationDate
from jaxprice.vocabulary.flows import DerivedFlow, Flow
from jaxprice.vocabulary.lives import Life, Person
from jaxprice.vocabulary.protocols import Lifespans, Source
from jaxprice.vocabulary.rows import ContractFields
from jaxprice.vocabulary.valued import Valued

# Whoever writes a contract finds all that they need here.
__all__ = ["Contract", "ContractFields", "DerivedFlow", "Flow", "Life", "Lifespans", "OnALife", "Valued"]

Frequency = Annotated[Whole, Field(ge=1, le=365)]


class Contract(Spec):
    """An `indexed` contract's amounts are in today's money, and grow with the discount's `inflation`.

    Principles act on a contract per unit of its size, and the price is then scaled.
    """

    kind: ClassVar[str]
    """Its name in a deal file."""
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
    def size(self) -> float:
        """The yearly payment, benefit, notional or face."""

    def report(self, valued: Valued) -> ContractFields:
        """The fields that this kind adds to its row of the result."""
        return {}


class OnALife(Contract, Person):
    """A contract on one life, with the keys of a `Person`."""

    @abstractmethod
    def flows(self, mortality: Lifespans) -> list[Flow]:
        """The payments, per unit of size."""

    def insured_lives(self) -> list[Life]:
        return [self.life]


@runtime_checkable
class PaysFlows(Protocol):
    """A contract whose payments depend on survival. Any table, law or fitted model can value it."""

    def flows(self, mortality: Lifespans) -> list[Flow]:
        """The payments, per unit of size."""


@runtime_checkable
class OnPeople(Protocol):
    def insured_lives(self) -> list[Life]:
        """Those that it depends on, under the deal's mortality. A book gives one for each sex and whole age."""


@runtime_checkable
class NeedsDate(Protocol):
    def dated(self, date: ValuationDate | None) -> Self:
        """The same at the valuation date, with ages for its dates of birth. A job holds only dated contracts."""


@runtime_checkable
class PaidByPremiums(Protocol):
    def premiums(self) -> Contract | None:
        """An annuity of 1 a year while premiums are paid; None if there is a single premium."""

    def watched(self, flows: list[Flow], mortality: Lifespans) -> list[Flow]:
        """Flows of no amount, whose probabilities `report` needs. They follow the contract's own `flows`."""


@runtime_checkable
class BringsLambdas(Protocol):
    def own_lambdas(self) -> list[bool]:
        """For each of its risks, whether the contract brings a λ for it."""


@runtime_checkable
class ReadsFiles(Protocol):
    def sources(self) -> list[Source]:
        """Whatever it read."""


# These are asked of every quoted contract. On Python 3.11 `isinstance` goes through a protocol's methods each
# time, which takes longer than listing the contract's payments, but `issubclass` remembers its answer.


def pays_flows(contract: object) -> TypeGuard[PaysFlows]:
    return issubclass(type(contract), PaysFlows)


def is_on_people(contract: object) -> TypeGuard[OnPeople]:
    return issubclass(type(contract), OnPeople)


def needs_date(contract: object) -> TypeGuard[NeedsDate]:
    return issubclass(type(contract), NeedsDate)


def reads_files(contract: object) -> TypeGuard[ReadsFiles]:
    return issubclass(type(contract), ReadsFiles)


def own_lambdas(contract: Contract) -> list[bool]:
    """Most contracts have one risk, and take its λ from the deal."""
    return contract.own_lambdas() if isinstance(contract, BringsLambdas) else [False]
