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
    """The base of all contracts. A subclass declares its keys as fields, and defines `kind` and `size`.

    Principles act on a contract per unit of its size, and the price is then multiplied by the size. An `indexed`
    contract's amounts are in today's money, and grow with the discount's `inflation`.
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
        """The money that the contract's flows are per unit of: its yearly payment, benefit, notional or face."""

    def report(self, valued: Valued) -> ContractFields:
        """The fields that this kind of contract adds to its row of the result, such as a premium or reserves.

        `valued` holds the contract's price, flows and probabilities under one principle.
        """
        return {}


class OnALife(Contract, Person):
    """The base of contracts on one life. It has the keys of a `Person`; a subclass defines `size` and `flows`."""

    @abstractmethod
    def flows(self, mortality: Lifespans) -> list[Flow]:
        """The contract's payments per unit of size, as flows. `mortality` says how long a life can last."""

    def insured_lives(self) -> list[Life]:
        return [self.life]


@runtime_checkable
class PaysFlows(Protocol):
    """A contract whose payments depend on survival. Any table, law or fitted model can value it."""

    def flows(self, mortality: Lifespans) -> list[Flow]:
        """The contract's payments per unit of size, as flows. `mortality` says how long a life can last."""


@runtime_checkable
class OnPeople(Protocol):
    """A contract that can list its lives, so that they can be checked against the mortality."""

    def insured_lives(self) -> list[Life]:
        """The lives that the contract depends on under the deal's mortality.

        A book lists one for each sex, population and whole age among its members.
        """


@runtime_checkable
class NeedsDate(Protocol):
    """A contract that depends on the valuation date, as one with a date of birth does. A job holds it dated."""

    def dated(self, date: ValuationDate | None) -> Self:
        """The contract at the valuation `date`, with an age for each date of birth.

        `date` is None if the deal has none, and a date of birth is then refused.
        """


@runtime_checkable
class PaidByPremiums(Protocol):
    """A contract that can be bought by level premiums, and so quoted by its yearly premium."""

    def premiums(self) -> Contract | None:
        """The annuity that pays 1 a year while premiums are due, or None if there is a single premium.

        Without expenses, the yearly premium is the contract's price over this annuity's.
        """

    def watched(self, flows: list[Flow], mortality: Lifespans) -> list[Flow]:
        """Flows with amounts of 0, whose probabilities `report` needs for the premium and the reserves.

        `flows` are the contract's own. The engine values the returned flows after them.
        """


@runtime_checkable
class BringsLambdas(Protocol):
    """A contract with several risks, each of which may have its own λ in place of the deal's."""

    def own_lambdas(self) -> list[bool]:
        """For each of the contract's risks, whether it has its own λ, given or solved from its own quote."""


@runtime_checkable
class ReadsFiles(Protocol):
    """A contract that reads files of its own, such as a member file or a table."""

    def sources(self) -> list[Source]:
        """What the contract read, so that the result can list the files and their warnings."""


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
    """For each of a contract's risks, whether it has its own λ. Most have one risk, and take the deal's λ for it."""
    return contract.own_lambdas() if isinstance(contract, BringsLambdas) else [False]
