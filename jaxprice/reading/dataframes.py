"""From a DataFrame to rows of cells."""

from typing import TYPE_CHECKING

from jaxprice.checking.errors import JaxpriceError

from .cells import Sheet, check_size, collect, to_cell

if TYPE_CHECKING:
    import pandas as pd

FORM = "a DataFrame"
_NAME = "the DataFrame"


def from_memory(data: object) -> Sheet:
    """A DataFrame, a Series, a record array or a dict of columns. An index that says something is a column."""
    import pandas as pd

    try:
        table = pd.DataFrame(data)  # type: ignore[call-overload]  # pandas is the judge of what it can take
        if _index_says_something(table):
            table = _with_index_as_columns(table)
    except (TypeError, ValueError):
        raise JaxpriceError(f"expected a file's name or a DataFrame, not {type(data).__name__}") from None
    check_size(_NAME, len(table), table.size)
    body = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    rows = ([to_cell(value) for value in row] for row in [list(table.columns), *body])
    return collect(_NAME, enumerate(rows, 1), form=FORM)


def _index_says_something(table: "pd.DataFrame") -> bool:
    """An unnamed 0, 1, 2, ... only counts the rows, except beside columns of years, where it is the ages from 0."""
    import pandas as pd

    if not table.index.equals(pd.RangeIndex(len(table))) or any(table.index.names):
        return True
    return all(str(name).isdigit() and int(name) > 1500 for name in table.columns)


def _with_index_as_columns(table: "pd.DataFrame") -> "pd.DataFrame":
    # pandas wants distinct names. Runs of spaces are distinct, and all become empty cells.
    names = [name or " " * level for level, name in enumerate(table.index.names, 1)]
    return table.reset_index(names=names)
