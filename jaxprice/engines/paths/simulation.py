"""From the histograms that a simulation must keep to the path kernel's job, and to the valuers that read them."""

import jax
import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.engines.core.simulator import Histograms, MonteCarlo, Sample, View
from jaxprice.runtime.compute import light
from jaxprice_kernels.numerics.padding import padded
from jaxprice_kernels.numerics.tree import PyTree
from jaxprice_kernels.paths import valuers
from jaxprice_kernels.paths.histograms import BINS, PathJob
from jaxprice_kernels.paths.legs import Paths
from jaxprice_kernels.paths.tally import PASSES
from jaxprice_kernels.scenarios import paths as grid_kernels
from jaxprice_kernels.scenarios.shifts import Shifts

from .path_plan import PathPlan

MAX_KEYS = 128
MAX_TALLY = 20_000_000
"""Numbers in one simulation's histograms."""
USUAL_TERM = 30
"""Each leg that is binned by itself costs much, so those of a swap this short are not padded to a whole life."""


class TallySimulator(MonteCarlo):
    """The simulation that sorts paths into histograms."""

    def grid_states(self, shifts: Shifts) -> PyTree:
        frames = light(grid_kernels.frames)(self.kernel_job, shifts)
        return self.sweep_grid(grid_kernels.summaries, shifts, frames)

    def grid_memory(self, sample: Sample) -> int:
        ledger, block = self.kernel_job.ledger, self.kernel_job.draws.block
        items, legs = ledger.shape
        return super().grid_memory(sample) + len(ledger.amount) + items * (legs + block)


def tally_simulator(path_plan: PathPlan, paths: Paths, histograms: Histograms) -> TallySimulator:
    """The simulation of a plan's `paths`, or of its shiftable ones, that keeps these `histograms`."""
    keys = histograms.keys
    _check_size(path_plan, histograms, spans=[])
    view_keys = np.array([keys.index(view.key) for view in histograms.views], int)
    view_items = np.array([view.item for view in histograms.views], int)
    shares = np.zeros((len(keys), len(path_plan.job.items)))
    viewed, spans = [], []
    for number, key in enumerate(keys):
        mixed = [item for item, _ in key]
        shares[number, mixed] = [share for _, share in key]
        viewed.append(view_items[view_keys == number])
        legs = path_plan.layout.legs_of([*mixed, *viewed[-1]])
        spans.append((int(legs[0]), int(legs[-1]) + 1) if len(legs) else (0, 1))
    _check_size(path_plan, histograms, spans)
    widths = [path_plan.room_for(high - low) for low, high in spans]
    starts = [min(low, path_plan.layout.legs - width) for (low, _), width in zip(spans, widths, strict=True)]
    marginals = np.array(histograms.marginals, int)
    kernel_job = PathJob(
        paths=paths,
        draws=path_plan.draws,
        ledger=path_plan.ledger,
        keys=shares,
        viewed=tuple(viewed),
        view_order=np.argsort(np.argsort(view_keys, kind="stable")),
        marginals=padded(marginals, _room_for_marginals(path_plan, len(marginals))) if len(marginals) else marginals,
        starts=np.array(starts, int),
        widths=tuple(widths),
    )
    return TallySimulator(jax.device_put(kernel_job), histograms, passes=PASSES, extent=path_plan.job.simulation.extent)


def _check_size(path_plan: PathPlan, histograms: Histograms, spans: list[tuple[int, int]]) -> None:
    replicates, keys = path_plan.job.simulation.extent[0], len(histograms.keys)
    by_replicate = len(histograms.views) + 2 * keys + 2 * len(histograms.marginals)
    pooled = sum(high - low for low, high in spans)
    if BINS * (replicates * by_replicate + pooled) > MAX_TALLY or keys > MAX_KEYS:
        raise JaxpriceError(
            f"the deal ranks too many contracts separately (the limit is {MAX_KEYS}, or fewer if they are long); "
            'split it, or weight them all by one quote with on = "quote"'
        )


def _room_for_marginals(path_plan: PathPlan, count: int) -> int:
    room = path_plan.room_for(count)
    return min(room, USUAL_TERM) if count <= USUAL_TERM else room


def marginals_of(path_plan: PathPlan, items: np.ndarray) -> tuple[int, ...]:
    """The legs to bin by themselves, for these items to be priced leg by leg. There is always at least one."""
    return tuple(path_plan.layout.legs_of(items).tolist()) or (0,)


def strip_valuer(path_plan: PathPlan, histograms: Histograms, items: np.ndarray) -> valuers.Strip:
    """The valuer that prices each leg of these items by itself."""
    legs = marginals_of(path_plan, items)
    marginals = np.array([histograms.marginals.index(leg) for leg in legs])
    room = _room_for_marginals(path_plan, len(legs))
    return valuers.Strip(
        ledger=path_plan.ledger,
        centre=path_plan.paths.centre,
        items=items,
        legs=padded(np.array(legs), room, fill=path_plan.layout.legs),
        marginals=padded(marginals, room, fill=marginals[0]),
    )


def ranked_valuer(
    path_plan: PathPlan, histograms: Histograms, items: np.ndarray, views: dict[int, View]
) -> valuers.Ranked:
    """The valuer that weights the paths of each of the `items` by the key of its view, among the `views` by item."""
    all_keys = histograms.keys
    key_of = {item: all_keys.index(view.key) for item, view in views.items()}
    view_of = {item: histograms.views.index(view) for item, view in views.items()}
    keys = [key_of[item] for item in items.tolist()]
    return valuers.Ranked(
        ledger=path_plan.ledger,
        centre=path_plan.paths.centre,
        items=items,
        key=np.array(keys if len(set(keys)) > 1 else keys[:1]),
        view=np.array([view_of[item] for item in items.tolist()]),
        sign=np.array([item.risk_sign for item in path_plan.job.items], float)[items],
    )
