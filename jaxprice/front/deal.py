"""The deal file: the objects of the Python API, written as TOML."""

import copy
import os
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import jaxprice_data
from jaxprice.discount.base import discount_from
from jaxprice.engines.job import Job
from jaxprice.engines.risk import Hedge
from jaxprice.engines.scenarios import Scenarios
from jaxprice.mortality.sources import mortality_from
from jaxprice.output.result import Result
from jaxprice.principles.principle import Principle, principles_from
from jaxprice.tools import runtime
from jaxprice.tools.errors import JaxpriceError, about, choices, quoted, warn
from jaxprice.tools.reading import files
from jaxprice.tools.sharding import check_same
from jaxprice.tools.spec import as_keys
from jaxprice.vocabulary.simulation import Simulation

from .contracts import contract_from
from .lives import adjusted_tables
from .pricing import Clock, evaluate, job_of, run_record
from .quotes import quote_from
from .simulate import stream

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")

FORMAT = 1
MAX_BYTES = 4 * 2**20

_TABLES = ("mortality", "simulation", "discount", "principle", "scenarios", "hedge")
_LISTS = ("contract", "quote")


class Deal:
    """A deal file's keys. Relative paths in them start at `folder`."""

    def __init__(self, keys: Mapping[str, Any], folder: str | os.PathLike[str] = ".") -> None:
        self._keys, self._folder = copy.deepcopy(dict(keys)), Path(folder).absolute()
        self._notes: list[str] = []
        if keys.get("format", FORMAT) != FORMAT:
            raise JaxpriceError(f"the deal has format = {quoted(keys['format'])}; this jaxprice reads format {FORMAT}")
        for name, value in keys.items():
            if name in _TABLES and not isinstance(value, dict):
                raise JaxpriceError(f"{name} should be a table, written [{name}]")
            if name in _LISTS and not (isinstance(value, list) and all(isinstance(one, dict) for one in value)):
                raise JaxpriceError(f"{name} should be a list of tables, each written [[{name}]]")
            if name not in (*_TABLES, *_LISTS, "format"):
                raise JaxpriceError(f"unknown section {quoted(name)}; {choices(name, _TABLES + _LISTS)}")

    def reads(self, file: Path) -> bool:
        """Whether any key names this file."""

        def named(value: Any) -> bool:
            if isinstance(value, dict | list):
                return any(map(named, value.values() if isinstance(value, dict) else value))
            return isinstance(value, str) and "\0" not in value and os.path.realpath(self._folder / value) == str(file)

        return named(self._keys)

    def _section(self, name: str, build: Callable[[dict[str, Any]], T]) -> T:
        if name not in self._keys:
            raise JaxpriceError(f"the deal has no [{name}]; add one (`jaxprice examples longevity-swap` shows how)")
        with about(f"[{name}]"), files.relative_to(self._folder):
            return build(self._keys[name])

    def _each(self, name: str, build: Callable[[dict[str, Any]], T]) -> list[T]:
        built = []
        for number, keys in enumerate(self._keys.get(name, []), 1):
            with about(f"[[{name}]] {quoted(keys.get('name', number))}"), files.relative_to(self._folder):
                built.append(build(keys))
        return built

    def _finish(self, record: dict[str, Any], source: Any, principles: list[Principle]) -> Result:
        record["run"]["deal"] = as_keys(self._keys)
        record["warnings"] += self._notes
        warn(record["warnings"])
        return Result(record, source, principles)

    def _simulation(self) -> Simulation:
        return (
            self._section("simulation", lambda keys: Simulation(**keys)) if "simulation" in self._keys else Simulation()
        )

    @runtime.in_float64
    def fit(self, *, device: str | None = None) -> Result:
        """Fit [mortality] alone."""
        clock = Clock()
        with runtime.on_device(device), clock.stage("fit"):
            mortality = self._section("mortality", mortality_from).using(self._simulation())
            summary = mortality.summary()
        if summary is None:
            raise JaxpriceError(f"[mortality] is {mortality.describe()}, with nothing to fit; use `jaxprice price`")
        with runtime.on_device(device):
            run = run_record(mortality, clock, checksums=dict(mortality.checksums))
        return self._finish({"fit": summary, "warnings": list(mortality.notes), "run": run}, mortality, [])

    @runtime.in_float64
    def price(self, *, sensitivities: bool = False, device: str | None = None) -> Result:
        """Fit, calibrate and price. Every key is checked before any long work."""
        clock = Clock()
        with runtime.on_device(device):
            grid = self._section("scenarios", lambda keys: Scenarios(**keys)) if "scenarios" in self._keys else None
            hedge = self._section("hedge", lambda keys: Hedge(**keys)) if "hedge" in self._keys else None
            job, principles = self._job(clock)
            record = evaluate(job, principles, clock, sensitivities=sensitivities, scenarios=grid, hedge=hedge)
            return self._finish(record, job, job.principles(principles))

    @runtime.in_float64
    def simulate(
        self, out: str | os.PathLike[str], *, years: int | None = None, device: str | None = None
    ) -> dict[str, Any]:
        """Stream the deal's real-world paths to a Parquet file, as `jaxprice.simulate` does, and say what it holds."""
        with runtime.on_device(device):
            return stream(self._job(Clock())[0], out, years, {"deal": as_keys(self._keys)})

    def _job(self, clock: Clock) -> tuple[Job, list[Principle] | None]:
        check_same(self._keys)
        simulation = self._simulation()
        contracts, quotes = self._each("contract", contract_from), self._each("quote", quote_from)
        principles = self._section("principle", principles_from) if "principle" in self._keys else None
        discount = self._section("discount", discount_from)
        with clock.stage("fit"):
            mortality = self._section("mortality", mortality_from)
        return job_of(contracts, mortality, discount, quotes, simulation), principles

    @runtime.in_float64
    def table(self, *, device: str | None = None) -> "pd.DataFrame":
        """The risk-adjusted life table of each contract's life under each principle, or a model's central one."""
        with runtime.on_device(device):
            return adjusted_tables(*self._job(Clock()))


def _override(keys: dict[str, Any], path: str, value: Any) -> None:
    """Set a dotted key. A list is entered by an entry's name or its number from 1; a list of one needs neither."""
    node: Any = keys
    *parents, last = path.split(".")
    parents.reverse()
    while parents or isinstance(node, list):
        if isinstance(node, dict):
            node = node.setdefault(parents.pop(), {})
        elif isinstance(node, list) and all(isinstance(one, dict) for one in node):
            named = {str(number): one for number, one in enumerate(node, 1)}
            named |= {str(one["name"]): one for one in node if "name" in one}
            if parents and parents[-1] in named:
                node = named[parents.pop()]
            elif len(node) == 1 and (not parents or parents[-1] in node[0]):
                node = node[0]
            else:
                raise JaxpriceError(
                    f"cannot set {path}: pick an entry by its name or its number from 1 ({', '.join(named)})"
                )
        else:
            break
    if not isinstance(node, dict):
        raise JaxpriceError(f"cannot set {path}: it passes through a value that has no keys")
    node[last] = value


def read_deal(deal: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Deal:
    """Open a deal file or a shipped example. `overrides` maps dotted keys, as in "simulation.paths", to values."""
    path, examples = Path(deal), jaxprice_data.examples()
    if not os.path.isfile(path) and str(deal) in examples:
        path = examples[str(deal)]
    elif not os.path.exists(path):
        raise JaxpriceError(f"there is no deal file or example {str(deal)!r}; {choices(deal, examples)}")
    text, encoding = files.load(path, limit=MAX_BYTES).text()
    try:
        keys = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = "; write a Windows path with / or in single quotes" if "\\" in text else ""
        hint += '; use straight quotes (")' if "“" in text else ""
        hint += "; retype the no-break spaces as plain ones" if "\u00a0" in text else ""
        hint += "; save it as UTF-8" if encoding == "windows-1252" else ""
        raise JaxpriceError(f"{deal} is not valid TOML: {error}{hint}") from None
    for key, value in (overrides or {}).items():
        _override(keys, key, value)
    opened = Deal(keys, path.parent)
    if encoding == "windows-1252" and not str(keys).isascii():
        opened._notes.append(
            f"{deal} is not UTF-8, and was read as Windows-1252; if names look wrong, save it as UTF-8"
        )
    return opened
