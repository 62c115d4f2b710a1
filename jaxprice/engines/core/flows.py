"""Every item's payments, for the two engines that value survival."""

from collections.abc import Mapping

from jaxprice.checking.errors import JaxpriceError, about
from jaxprice.contracts.base import Contract, PaidByPremiums, pays_flows
from jaxprice.contracts.catastrophe import CatastropheBond
from jaxprice.contracts.multistate import MultiStatePolicy
from jaxprice.contracts.pools import PoolFlow
from jaxprice.vocabulary.flows import DerivedFlow, Flow
from jaxprice.vocabulary.lives import Life
from jaxprice.vocabulary.protocols import Lifespans

from .job import Job

_NEEDS_ANOTHER_MORTALITY = {
    CatastropheBond.kind: 'a catastrophe bond needs an index with jumps; set the mortality\'s model = "jump"',
    MultiStatePolicy.kind: "a multistate policy needs a multi-state model; give the mortality `states` and transitions",
}


def _checked_flows(contract: Contract, mortality: Lifespans) -> list[Flow]:
    if not pays_flows(contract):
        raise JaxpriceError(_NEEDS_ANOTHER_MORTALITY.get(contract.kind, "it has no method `flows`; write one"))
    flows = contract.flows(mortality)
    if not isinstance(flows, list) or not flows or not all(isinstance(flow, Flow) for flow in flows):
        raise JaxpriceError("its method `flows` should return a list of one or more, as [Flow.of(1, 1, self.life)]")
    for flow in flows:
        if not all(isinstance(life, Life) for life in flow.lives):
            raise JaxpriceError("each of a flow's lives should be a Life, such as self.life")
        if len(flow.lives) > 2 and not isinstance(flow, DerivedFlow):
            raise JaxpriceError(f"a flow needs at most two lives, and one has {len(flow.lives)}; use a Payoff")
        covering = flow.table if isinstance(flow, PoolFlow) and flow.table is not None else mortality
        for life in flow.lives:
            covering.horizon(life)
    return flows


def item_flows(job: Job, of_books: Mapping[int, list[Flow]]) -> list[list[Flow]]:
    """Each life is checked against its mortality. A portfolio's flows are the engine's to make, and are given."""
    by_item = []
    for item, contract in enumerate(job.items):
        with about(job.label(item)):
            flows = of_books[item] if item in of_books else _checked_flows(contract, job.mortality)
            if item < len(job.contracts) and isinstance(contract, PaidByPremiums):
                flows = flows + contract.watched(flows, job.mortality)
        by_item.append(flows)
    return by_item
