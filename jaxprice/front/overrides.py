"""Change one key of a deal by its dotted path, as `--set` does."""

from typing import Any

from jaxprice.checking.errors import JaxpriceError


def _entry(entries: list[dict[str, Any]], waiting: list[str], path: str) -> dict[str, Any]:
    """The entry that the next of the `waiting` words names, which is then used up. A list of one needs no word."""
    named = {str(number): entry for number, entry in enumerate(entries, 1)}
    named |= {str(entry["name"]): entry for entry in entries if "name" in entry}
    if waiting and waiting[0] in named:
        return named[waiting.pop(0)]
    if len(entries) == 1 and (not waiting or waiting[0] in entries[0]):
        return entries[0]
    raise JaxpriceError(f"cannot set {path}: pick an entry by its name or its number from 1 ({', '.join(named)})")


def override(keys: dict[str, Any], path: str, value: object) -> None:
    """Set a dotted key. A list is entered by an entry's name or its number from 1."""
    *waiting, last = path.split(".")
    node: object = keys
    while waiting or isinstance(node, list):
        if isinstance(node, dict):
            node = node.setdefault(waiting.pop(0), {})
        elif isinstance(node, list) and all(isinstance(entry, dict) for entry in node):
            node = _entry(node, waiting, path)
        else:
            break
    if not isinstance(node, dict):
        raise JaxpriceError(f"cannot set {path}: it passes through a value that has no keys")
    node[last] = value
