"""The `capital` of each price's row, and of a hedge."""

import numpy as np

from jaxprice.analysis.risk import LEAST_TAIL
from jaxprice.checking.errors import JaxpriceError, listed, tagged
from jaxprice.contracts.portfolio import Book
from jaxprice.engines.core.capital import Capital
from jaxprice.engines.core.engine import Engine
from jaxprice.engines.core.job import HedgePlan, Job
from jaxprice.engines.core.values import histogram_of
from jaxprice.vocabulary.rows import CapitalResult, HedgedCapital
from jaxprice_kernels.measures import capital as kernels
from jaxprice_kernels.numerics.tree import no_shift

from .margin import check_has_q, standard_formula

MAX_CONTRACTS = 128


def check_capital(capital: Capital, job: Job) -> None:
    """Refuse [capital] where it cannot be measured, before any long work."""
    check_has_q(job, "[capital]")
    if not 0 < len(job.contracts) <= MAX_CONTRACTS:
        raise JaxpriceError(f"[capital] needs from 1 to {MAX_CONTRACTS} contracts; put many lives in a portfolio")
    needed = round(LEAST_TAIL / (1 - capital.level))
    for key, count in (("paths", job.simulation.paths), ("scenarios", capital.scenarios)):
        if job.mortality.has_paths and 0 < count < needed:
            raise JaxpriceError(f"too few {key} lie in capital's tail; set at least {needed:,}, or lower the `level`")


class CapitalFigures:
    """The run-off, the one-year view and the standard formula, for the job's contracts and for positions in them."""

    def __init__(self, engine: Engine, keys: Capital) -> None:
        self._job, self._keys = engine.job, keys
        self._shocks = engine.shocks
        self._run_off = engine.run_off_values()
        self._one_year: np.ndarray | None = None
        self.notes: list[str] = []
        items = range(len(self._job.contracts))
        if options := [self._job.label(item) for item in items if not self._shocks.covers(item)]:
            text = "a value on central rates leaves out an option's time value, so only the run-off is measured for"
            self.notes.append(tagged("capital", f"{text} {listed(options)}"))
        try:
            if keys.scenarios and len(options) < len(items):
                self._one_year = engine.one_year_values(keys.scenarios)
        except JaxpriceError as error:
            self.notes.append(tagged("capital", f"there is no one-year view: {error}"))

    def of(self, item: int) -> CapitalResult:
        return self._figures({item: 1.0}, self._changes(item) if self._shocks.covers(item) else None)

    def hedged(self, plan: HedgePlan, units: list[float]) -> HedgedCapital:
        """The instruments are revalued under the shocks that raise the value of what is hedged, and under no others."""
        held = {plan.hedged: 1.0} | {item: -count for item, count in zip(plan.instruments, units, strict=True)}
        items, changes = self._job.items, None
        has_every_shock = isinstance(items[plan.hedged], Book) or not any(
            isinstance(items[item], Book) for item in held
        )
        if has_every_shock and all(map(self._shocks.covers, held)):
            parts = [count * self._changes(item) for item, count in held.items()]
            changes = kernels.added(parts)[:, : parts[0].shape[1]] * (parts[0] > 0)
        return {"before": self.of(plan.hedged), "after": self._figures(held, changes)}

    def _changes(self, item: int) -> np.ndarray:
        return self._job.items[item].size * self._shocks.changes(item, no_shift())

    def _figures(self, held: dict[int, float], changes: np.ndarray | None) -> CapitalResult:
        """The capital of a position, which is so many units `held` of each of some contracts."""

        def losses(values: np.ndarray) -> np.ndarray:
            total = np.tensordot(list(held.values()), values[list(held)], 1)
            return total - total.mean()

        level = self._keys.level
        figures = CapitalResult(level=level, run_off=None, one_year=None, standard_formula=None, risk_margin=None)
        if self._run_off is not None:
            figures["run_off"], figures["run_off_stderr"] = kernels.value_at_risk(losses(self._run_off), level)
        if self._one_year is not None and all(map(self._shocks.covers, held)):
            after_a_year = losses(self._one_year)
            figures["one_year"], figures["one_year_stderr"] = kernels.value_at_risk(after_a_year, level)
            figures["scenarios"], figures["one_year_losses"] = after_a_year.size, histogram_of(after_a_year, mean=0.0)
        if changes is not None:
            standard = standard_formula(self._job, changes, no_shift())
            by_risk = dict(zip(kernels.RISKS, standard.by_risk[:, 0].tolist(), strict=True))
            figures["standard_formula"] = by_risk | {"total": float(standard.total[0])}
            figures["risk_margin"], figures["by_year"] = self._keys.cost * standard.margin, standard.total.tolist()
        return figures
