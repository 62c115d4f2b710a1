"""What a run returns, and how it is stored."""

import json
import os
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import TYPE_CHECKING, Any

from jaxprice.checking.errors import JaxpriceError
from jaxprice.reading import files
from jaxprice.runtime.writing import check_target, whole, write_columns, write_csv
from jaxprice.version import FORMAT
from jaxprice.vocabulary.rows import FitSummary, HedgeResult, MeasureResult, MemberColumns, Record, RunFacts

from .charts.choice import charts_of
from .drawing import Chart, figure_of
from .flat import flat_rows, member_table
from .html import fragment, page
from .terminal import as_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Result:
    """Prices with their errors, the λ behind them, the fit, and what is needed to repeat the run.

    `price`, a `Deal` and `read_result` make one. `mortality_charts` gives the charts of the mortality itself, such as
    its residuals and its fan, which the record cannot hold. A result that was read from a file has none of those.

    >>> import jaxprice as jp
    >>> table = jp.LifeTable("soa:887")
    >>> result = jp.price(jp.Annuity(age=65), mortality=table, discount=0.03, principle=jp.Wang(0.2))
    >>> result.prices[["contract", "principle", "price", "best_estimate"]].round(2)
      contract principle  price  best_estimate
    0  annuity      wang  16.15          15.12
    >>> result.warnings
    []
    """

    def __init__(
        self,
        record: Record,
        mortality_charts: Callable[[], list[Chart]] | None = None,
        members: Callable[[], list[MemberColumns]] | None = None,
    ) -> None:
        self._members = members and cache(members)
        self._record = record
        self._mortality_charts = mortality_charts

    @property
    def prices(self) -> "pd.DataFrame":
        """A row for each contract and principle."""
        return _frame(self._record.get("prices", []))

    @property
    def calibration(self) -> "pd.DataFrame":
        """A row for each principle and quote."""
        return _frame(self._record.get("calibration", []))

    @property
    def scenarios(self) -> "pd.DataFrame":
        """A row for each scenario, contract and principle."""
        return _frame(self._record.get("scenarios", []))

    @property
    def members(self) -> "pd.DataFrame":
        """A row for each member of each portfolio, under each principle. They add up to the portfolio's own row.

        >>> import jaxprice as jp
        >>> book = jp.Portfolio({"id": ["A1", "A2"], "age": [65, 70], "payment": [9000, 7000]})
        >>> result = jp.price(book, mortality=jp.LifeTable("soa:887"), discount=0.03, quiet=["no-trend"])
        >>> result.members[["id", "age", "price"]].round()
           id   age     price
        0  A1  65.0  136048.0
        1  A2  70.0   90699.0
        """
        import pandas as pd

        return pd.DataFrame(self._member_columns())

    def members_to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write `members`, as the command's --members does."""
        check_target(path)
        write_columns(path, self._member_columns())

    def _member_columns(self) -> dict[str, list[object]]:
        if self._members is None:
            raise JaxpriceError("only a portfolio that has just been priced has members; a stored result keeps none")
        return member_table(self._members())

    @property
    def fit(self) -> FitSummary | None:
        """The fit's statistics and estimates, if anything was fitted."""
        return self._record["fit"]

    @property
    def hedge(self) -> HedgeResult | None:
        """The notionals, their cost, and the risk before and after."""
        return self._record.get("hedge")

    @property
    def measure(self) -> MeasureResult | None:
        """Under risk-neutral: the shift of the drift, by year and factor."""
        return self._record.get("measure")

    @property
    def run(self) -> RunFacts:
        """What is needed to repeat the run: the deal, the seed, the version and the checksum of each file."""
        return self._record["run"]

    @property
    def warnings(self) -> list[str]:
        """What the user should know about this result."""
        return self._record["warnings"]

    def to_dict(self) -> dict[str, Any]:
        """A copy of everything, as `to_json` has it.

        >>> import jaxprice as jp
        >>> result = jp.price(jp.Annuity(age=65), mortality=jp.LifeTable("soa:887"), discount=0.03)
        >>> result.to_dict()["prices"][0]["principle"]
        'best-estimate'
        """
        return json.loads(self.to_json())

    def to_json(self) -> str:
        """Strict JSON, as the command line prints it. `read_result` opens it again."""
        # The calibration may be kept as columns, which `list` turns into rows.
        return json.dumps(self._record, allow_nan=False, default=list)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the prices, or the scenarios if there are any; without contracts, the calibration.

        >>> import jaxprice as jp
        >>> from pathlib import Path
        >>> jp.price(jp.Annuity(age=65), mortality=jp.LifeTable("soa:887"), discount=0.03).to_csv("prices.csv")
        >>> Path("prices.csv").read_text("utf-8-sig").split(",")[:2]
        ['contract', 'principle']
        """
        write_csv(path, flat_rows(self._record))

    def plot(self, chart: str | None = None) -> "Figure":
        """The charts that fit the result, or one of them by name."""
        return figure_of(charts_of(self._record, self._mortality_charts), chart)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page: the deal, the prices with their errors, and the charts."""
        check_target(path)
        text = page(self._record, charts_of(self._record, self._mortality_charts))
        with whole(path) as scratch:
            scratch.write_text(text, "utf-8", errors="replace")

    def _repr_html_(self) -> str:
        return fragment(self._record)

    def __repr__(self) -> str:
        return as_text(self._record)


def _frame(rows: Iterable[Mapping[str, object]]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(list(rows))


def read_result(path: str | os.PathLike[str]) -> Result:
    """Open a result that was saved as JSON.

    >>> import jaxprice as jp
    >>> from pathlib import Path
    >>> result = jp.price(jp.Annuity(age=65), mortality=jp.LifeTable("soa:887"), discount=0.03)
    >>> _ = Path("result.json").write_text(result.to_json())
    >>> jp.read_result("result.json").prices.price.round(2).tolist()
    [15.12]
    """
    file = files.load(path)
    try:
        text, _encoding = file.text()
        record: Record = json.loads(text)
        version = int(record["run"]["format"])
    except (ValueError, LookupError, TypeError, RecursionError):
        raise JaxpriceError(f"{file.name} is not a result of jaxprice; save one with --json") from None
    if version > FORMAT:
        raise JaxpriceError(f"{file.name} has format {version}, from a later jaxprice; upgrade to open it")
    return Result(record)
