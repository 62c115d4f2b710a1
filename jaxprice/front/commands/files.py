"""The command that says how a data file is read. It needs no JAX."""

import json
from argparse import Namespace

from jaxprice.front.inspection import inspect_file
from jaxprice.output.terminal import inspection


def inspect(arguments: Namespace) -> None:
    tables = inspect_file(arguments.file, sheet=arguments.sheet)
    print(json.dumps({"tables": tables}) if arguments.json else inspection(tables))
