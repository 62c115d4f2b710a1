"""What a run returns, and how it is stored."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from jaxprice.tools.errors import JaxpriceError
from jaxprice.tools.reading import files
from jaxprice.tools.writing import check_target, whole, write_csv

from .tables import flat_rows

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from jaxprice.tools.drawing import Chart

FORMAT = 1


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
        from .result_charts import charts_of

        return charts_of(self._record, self._source, self._principles)

    def plot(self, chart: str | None = None) -> "Figure":
        """The charts that fit the result, or one of them by name."""
        from jaxprice.tools.drawing import figure_of

        return figure_of(self._charts(), chart)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page: the deal, the prices with their errors, and the charts."""
        from .html import page

        check_target(path)
        text = page(self._record, self._charts())
        with whole(path) as scratch:
            scratch.write_text(text, "utf-8", errors="replace")

    def _repr_html_(self) -> str:
        from .html import fragment

        return fragment(self._record)

    def __repr__(self) -> str:
        from .terminal import as_text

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
