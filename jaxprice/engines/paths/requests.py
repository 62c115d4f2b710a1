"""What the valuers of a job ask its one simulation to keep: which keys, views and legs to bin."""

from collections.abc import Hashable
from typing import NamedTuple, TypeVar

import jax
import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice_kernels.numerics.padding import padded
from jaxprice_kernels.paths import valuers
from jaxprice_kernels.paths.histograms import BINS, PathJob

from .path_plan import PathPlan

MAX_KEYS = 128
MAX_TALLY = 20_000_000
"""Numbers in one simulation's histograms."""
USUAL_TERM = 30
"""Each leg that is binned by itself costs much, so those of a swap this short are not padded to a whole life."""

Entry = TypeVar("Entry", bound=Hashable)

Key = tuple[tuple[int, float], ...]
"""A mix of items' present values, as (item, share)."""


class _View(NamedTuple):
    key: int
    item: int


def _number(entry: Entry, numbers: dict[Entry, int]) -> int:
    """Entries are numbered as they are first met."""
    return numbers.setdefault(entry, len(numbers))


class Requests:
    def __init__(self, path_plan: PathPlan) -> None:
        self._path_plan = path_plan
        self._keys: dict[Key, int] = {}
        self._views: dict[_View, int] = {}
        self._marginals: dict[int, int] = {}  # legs that are binned by themselves

    def _room_for_marginals(self, count: int) -> int:
        room = self._path_plan.room_for(count)
        return min(room, USUAL_TERM) if count <= USUAL_TERM else room

    def strip(self, items: np.ndarray) -> valuers.Strip:
        """A valuer that prices each leg of these items by itself."""
        path_plan = self._path_plan
        legs = path_plan.layout.legs_of(items)
        if not len(legs):
            legs = np.zeros(1, int)
        marginals = np.array([_number(leg, self._marginals) for leg in legs.tolist()])
        room = self._room_for_marginals(len(legs))
        return valuers.Strip(
            ledger=path_plan.ledger,
            centre=path_plan.paths.centre,
            items=items,
            legs=padded(legs, room, fill=path_plan.layout.legs),
            marginals=padded(marginals, room, fill=marginals[0]),
        )

    def ranked(self, items: np.ndarray, keys: list[Key]) -> valuers.Ranked:
        """A valuer that weights the paths of each item by its key. A bond's investors rank by their loss."""
        path_plan = self._path_plan
        signs = np.array([item.risk_sign for item in path_plan.job.items], float)
        numbers = [_number(tuple((item, share * signs[item]) for item, share in key), self._keys) for key in keys]
        views = [_number(_View(key, item), self._views) for key, item in zip(numbers, items.tolist(), strict=True)]
        return valuers.Ranked(
            ledger=path_plan.ledger,
            centre=path_plan.paths.centre,
            items=items,
            key=np.array(numbers if len(set(numbers)) > 1 else numbers[:1]),
            view=np.array(views),
            sign=signs[items],
        )

    def kernel_job(self) -> PathJob:
        """All that has been asked for so far."""
        path_plan = self._path_plan
        view_keys = np.array([view.key for view in self._views], int)
        view_items = np.array([view.item for view in self._views], int)
        shares = np.zeros((len(self._keys), len(path_plan.job.items)))
        viewed, spans = [], []
        for key, number in self._keys.items():
            mixed = [item for item, _ in key]
            shares[number, mixed] = [share for _, share in key]
            viewed.append(view_items[view_keys == number])
            legs = path_plan.layout.legs_of([*mixed, *viewed[-1]])
            spans.append((int(legs[0]), int(legs[-1]) + 1) if len(legs) else (0, 1))
        self._check_size(spans)
        widths = [path_plan.room_for(high - low) for low, high in spans]
        starts = [min(low, path_plan.layout.legs - width) for (low, _), width in zip(spans, widths, strict=True)]
        marginals = np.array(list(self._marginals), int)
        job = PathJob(
            paths=path_plan.paths,
            draws=path_plan.draws,
            ledger=path_plan.ledger,
            keys=shares,
            viewed=tuple(viewed),
            view_order=np.argsort(np.argsort(view_keys, kind="stable")),
            marginals=padded(marginals, self._room_for_marginals(len(marginals))) if len(marginals) else marginals,
            starts=np.array(starts, int),
            widths=tuple(widths),
        )
        return jax.device_put(job)

    def _check_size(self, spans: list[tuple[int, int]]) -> None:
        replicates = self._path_plan.job.simulation.extent[0]
        by_replicate = len(self._views) + 2 * len(self._keys) + 2 * len(self._marginals)
        pooled = sum(high - low for low, high in spans)
        if BINS * (replicates * by_replicate + pooled) > MAX_TALLY or len(self._keys) > MAX_KEYS:
            raise JaxpriceError(
                f"the deal ranks too many contracts separately (the limit is {MAX_KEYS}, or fewer if they are long); "
                'split it, or weight them all by one quote with on = "quote"'
            )
