"""The command that lists or prints the shipped examples. It needs no library at all."""

import json
import tomllib
from argparse import Namespace

import jaxprice_data
from jaxprice.checking.errors import JaxpriceError, choices, quoted


def examples(arguments: Namespace) -> None:
    texts = {name: path.read_text("utf-8") for name, path in jaxprice_data.examples().items()}
    if arguments.name is None:
        titles = {name: text.partition("\n")[0].removeprefix("# ") for name, text in texts.items()}
        listing = "\n".join(f"{name:19}{title}" for name, title in titles.items())
        print(json.dumps(titles) if arguments.json else listing)
    elif arguments.name in texts:
        text = texts[arguments.name]
        print(json.dumps(tomllib.loads(text)) if arguments.json else text.rstrip())
    else:
        raise JaxpriceError(f"there is no example {quoted(arguments.name)}; {choices(arguments.name, texts)}")
