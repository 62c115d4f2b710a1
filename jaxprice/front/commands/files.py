"""The command that says how a data file is read. It needs no JAX."""

import json
import re
from argparse import Namespace

from jaxprice.checking.errors import JaxpriceError, quoted
from jaxprice.front.inspection import inspect_file
from jaxprice.output.terminal import inspection


def inspect(arguments: Namespace) -> None:
    columns = None if arguments.columns is None else _roles_in(arguments.columns)
    tables = inspect_file(arguments.file, sheet=arguments.sheet, cells=arguments.cells, columns=columns)
    print(json.dumps({"tables": tables}) if arguments.json else inspection(tables))


def _roles_in(text: str) -> dict[str, str]:
    """The columns by role in text such as "age=A,q=P". A header may have a comma, as "q=rate per 1,000" has."""
    columns = {}
    for pair in re.split(r",(?= *\w+ *=)", text):
        role, _, column = map(str.strip, pair.partition("="))
        if not role or not column:
            raise JaxpriceError(f"--columns {quoted(text)} should pair roles with columns, as in age=A,q=P")
        columns[role] = column
    return columns
