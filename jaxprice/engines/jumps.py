"""The engine of the jump index."""

from functools import cached_property
from typing import Any

import numpy as np

from jaxprice.contracts.catastrophe import CatastropheBond
from jaxprice.mortality.jump import NO_LIVES, JumpIndex
from jaxprice.principles.principle import Principle
from jaxprice.tools.errors import JaxpriceError
from jaxprice.tools.runtime import light
from jaxprice.vocabulary.flows import Flow
from jaxprice_kernels.measures.rules import Rule
from jaxprice_kernels.measures.valuers import Each
from jaxprice_kernels.numerics.tree import Shift
from jaxprice_kernels.securities import catastrophe
from jaxprice_kernels.securities.catastrophe import LOSSES, Bond, Exceedance, JumpJob, Trigger

from .base import Engine, Payments, RealWorld, Sample, Simulating
from .job import Job

MAX_BONDS = 32


def _charge(bond: Bond, rule: Rule, state: Exceedance, lam: Any) -> Any:
    mass, loss = state.losses(bond.trigger)
    return rule.price(mass, loss, loss)(lam)


class JumpEngine(Simulating, Engine):
    passes = catastrophe.PASSES
    by_age = False

    def __init__(self, index: JumpIndex, job: Job) -> None:
        super().__init__(job)
        self.index, self.terms = index, job.only(CatastropheBond, MAX_BONDS, NO_LIVES)
        self._triggers: dict[Trigger, int] = {}
        self.bonds: list[Bond] = []
        for terms in self.terms:
            levels = float(terms.years[0] - terms.base_year), float(terms.attachment), float(terms.exhaustion)
            trigger = self._triggers.setdefault(Trigger(*levels, terms.term, terms.loss == "sum"), len(self._triggers))
            coupon, curve = (
                (terms.coupon or terms.spread or 0) / terms.per_year,
                job.discounting(terms.dates, len(self.bonds)),
            )
            self.bonds.append(Bond(trigger, coupon, float(terms.spread is not None), curve))

    @cached_property
    def book(self) -> JumpJob:
        draws = self.job.simulation.draws(3 * max(terms.term for terms in self.terms))
        return JumpJob(self.index.parameters, float(self.index.scale), tuple(self._triggers), draws)

    def acts_on(self, principle: Principle) -> str:
        if principle.on not in (None, "contract"):
            raise JaxpriceError('on a jump index a principle acts on each bond\'s own loss; set on = "contract"')
        if self.job.method(principle) == "exact":
            raise JaxpriceError('canonical meets several quotes only on the paths of a fitted model; set fit = "each"')
        return "contract"

    def valuer(self, principle: Principle, items: np.ndarray) -> Any:
        if not principle.neutral:
            self.acts_on(principle)
        return Each(tuple(self.bonds[item] for item in items))

    def _paid(self, item: int, loss: float, shift: Shift) -> np.ndarray:
        """The coupons, with floating ones at their forward rates, then the principal."""
        bond = self.bonds[item]
        v = np.append(1, (1 + bond.discounting.zero + shift.rate) ** -bond.discounting.times)
        return np.append(bond.coupon + bond.floating * (v[:-1] / v[1:] - 1), 1 - loss)

    def _central_loss(self, terms: CatastropheBond) -> float:
        model, years = self.index, np.arange(terms.years[0], terms.years[1] + 1) - terms.base_year
        index = model.scale * np.exp((model.drift - model.volatility**2 / 2) * years)
        losses = np.clip((index - terms.attachment) / (terms.exhaustion - terms.attachment), 0, 1)
        return float(min(losses.sum() if terms.loss == "sum" else losses.max(), 1))

    def real_world(self, sample: Sample, shift: Shift) -> RealWorld:
        found, payments = [], []
        for item, (terms, bond) in enumerate(zip(self.terms, self.bonds, strict=True)):
            mass, loss = light(Exceedance.losses)(sample.pooled, bond.trigger)
            v = light(type(bond.discounting).factors)(bond.discounting, shift)
            v, mean = np.append(v, v[-1]), mass @ loss
            central, expected = (self._paid(item, one, shift) for one in (self._central_loss(terms), mean))
            found.append((expected @ v, v[-1] * np.sqrt(mass @ (loss - mean) ** 2), central @ v))
            payments.append(Payments([Flow.of(np.append(terms.dates, terms.term), 1)], central, expected))
        best, sd, central = np.array(found).T
        return RealWorld(best, sd, central, payments)

    def adjusted(self, valuer: Any, rule: Rule, sample: Sample, shift: Shift, lam: np.ndarray) -> list[Any]:
        charges = [
            light(_charge)(bond, rule, sample.pooled, lam[item % len(lam)]) for item, bond in enumerate(valuer.parts)
        ]
        return [self._paid(item, charge, shift) for item, charge in enumerate(charges)]

    def figures(self, valuer: Any, sample: Sample, shift: Shift, item: int) -> dict[str, Any]:
        """Real-world figures, with errors from the spread of the replicates."""
        trigger, rule = self.bonds[item].trigger, sample.pooled.rule / sample.pooled.paths
        whole, each = (
            x.above[..., trigger, :] / x.weight[..., trigger, None] for x in (sample.pooled, sample.replicates)
        )
        ends = np.eye(len(rule))
        found: dict[str, Any] = {}
        for name, pick in (
            ("attachment_probability", ends[0]),
            ("exhaustion_probability", ends[-1]),
            ("expected_loss", rule),
        ):
            found |= {name: float(whole @ pick), f"{name}_stderr": float((each @ pick).std(ddof=1) / len(each) ** 0.5)}
        return found | {"exceedance": {"loss": LOSSES.tolist(), "probability": whole.tolist()}}
