"""What a run returns, and how it is stored."""

import json
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .errors import JaxpriceError
from .reading import files
from .show.tables import flat_rows
from .writing import check_target, whole, write_csv

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from .show.figures import Chart

FORMAT = 1


class Columns:
    """Rows that are kept as blocks of columns until someone reads them, since there may be a million."""

    def __init__(self) -> None:
        self.blocks: list[dict[str, Any]] = []

    def __iter__(self) -> Iterator[dict[str, Any]]:
        for block in self.blocks:
            columns = (column if isinstance(column, list) else column.tolist() for column in block.values())
            yield from (dict(zip(block, values, strict=True)) for values in zip(*columns, strict=True))


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Prices with their errors, the λ behind them, the fit, and what is needed to repeat the run."""

    _record: dict[str, Any]
    _source: Any = None  # the job or the mortality behind it, from which some charts are drawn; None if it was read
    _principles: Sequence[Any] = ()

    def _frame(self, part: str) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(list(self._record.get(part, [])))

    @property
    def prices(self) -> "pd.DataFrame":
        """A row for each contract and principle."""
        return self._frame("prices")

    @property
    def calibration(self) -> "pd.DataFrame":
        """A row for each principle and quote."""
        return self._frame("calibration")

    @property
    def scenarios(self) -> "pd.DataFrame":
        """A row for each scenario, contract and principle."""
        return self._frame("scenarios")

    @property
    def fit(self) -> dict[str, Any] | None:
        return self._record["fit"]

    @property
    def hedge(self) -> dict[str, Any] | None:
        """The notionals, their cost, and the risk before and after."""
        return self._record.get("hedge")

    @property
    def run(self) -> dict[str, Any]:
        return self._record["run"]

    @property
    def warnings(self) -> list[str]:
        return self._record["warnings"]

    def to_dict(self) -> dict[str, Any]:
        return json.loads(self.to_json())

    def to_json(self) -> str:
        """Strict JSON, as the command line prints it."""
        return json.dumps(self._record, allow_nan=False, default=list)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """The prices, or the scenarios if there are any; without contracts, the calibration."""
        write_csv(path, flat_rows(self._record))

    def _charts(self) -> "list[Chart]":
        from .show.charts import charts_of

        return charts_of(self._record, self._source, self._principles)

    def plot(self, chart: str | None = None) -> "Figure":
        """The charts that fit the result, or one of them by name."""
        from .show.figures import figure_of

        return figure_of(self._charts(), chart)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page: the deal, the prices with their errors, and the charts."""
        from .show.html import page

        check_target(path)
        text = page(self._record, self._charts())
        with whole(path) as scratch:
            scratch.write_text(text, "utf-8", errors="replace")

    def _repr_html_(self) -> str:
        from .show.html import fragment

        return fragment(self._record)

    def __repr__(self) -> str:
        from .show.terminal import as_text

        return as_text(self._record)


def read_result(path: str | os.PathLike[str]) -> Result:
    """Open a result that was saved as JSON."""
    file = files.load(path)
    try:
        record = json.loads(file.text()[0])
        version = int(record["run"]["format"])
    except (ValueError, LookupError, TypeError, RecursionError):
        raise JaxpriceError(f"{file.name} is not a result of jaxprice; save one with --json") from None
    if version > FORMAT:
        raise JaxpriceError(f"{file.name} has format {version}, from a later jaxprice; upgrade to open it")
    return Result(record)
