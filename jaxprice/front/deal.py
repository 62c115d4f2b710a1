"""The deal file: the objects of the Python API, written as TOML."""

import copy
import os
import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import jaxprice_data
from jaxprice.analysis.hedge import Hedge
from jaxprice.analysis.runs import Clock
from jaxprice.analysis.scenarios import Scenarios
from jaxprice.analysis.valuation import evaluate, first_facts, with_files, with_machine
from jaxprice.checking.errors import JaxpriceError, about, choices, quieted, quoted, tagged, unless_quieted, warn
from jaxprice.checking.spec import Spec, as_keys
from jaxprice.discount.sources import discount_from
from jaxprice.engines.core.capital import Capital
from jaxprice.engines.core.job import Job
from jaxprice.mortality.kinds import mortality_from
from jaxprice.output.result import Result
from jaxprice.principles.choice import principles_from
from jaxprice.principles.principle import Principle
from jaxprice.reading import files
from jaxprice.runtime import checkpoint, compute
from jaxprice.runtime.internals.hosts import check_same
from jaxprice.version import FORMAT
from jaxprice.vocabulary.dates import ValuationDate
from jaxprice.vocabulary.rows import Record
from jaxprice.vocabulary.simulation import Simulation

from .charts import mortality_charts
from .contracts import contract_from
from .jobs import job_of, result_of
from .lives import adjusted_tables
from .quotes import quote_from
from .simulate import MeasureName, PathsWritten, Wanted, stream

if TYPE_CHECKING:
    import pandas as pd

Built = TypeVar("Built")
Settings = TypeVar("Settings", bound=Spec)

MAX_BYTES = 4 * 2**20

_TABLES = ("mortality", "simulation", "discount", "principle", "scenarios", "hedge", "capital")
_LISTS = ("contract", "quote")
_AT_THE_TOP = ("quiet", "valuation_date")


def _check_sections(keys: Mapping[str, object]) -> None:
    if keys.get("format", FORMAT) != FORMAT:
        raise JaxpriceError(f"the deal has format = {quoted(keys['format'])}; this jaxprice reads format {FORMAT}")
    for name, value in keys.items():
        if name in _TABLES and not isinstance(value, dict):
            raise JaxpriceError(f"{name} should be a table, written [{name}]")
        if name in _LISTS and not (isinstance(value, list) and all(isinstance(entry, dict) for entry in value)):
            raise JaxpriceError(f"{name} should be a list of tables, each written [[{name}]]")
        if name not in (*_TABLES, *_LISTS, *_AT_THE_TOP, "format"):
            raise JaxpriceError(f"unknown section {quoted(name)}; {choices(name, _TABLES + _LISTS + _AT_THE_TOP)}")
        for section in value if isinstance(value, list) else [value]:
            for key in _AT_THE_TOP:
                if isinstance(section, dict) and key in section:
                    raise JaxpriceError(f"{key} stands in [{name}]; move it to the top of the deal, above all sections")


class Deal:
    """A whole job, described by the keys of a deal file. `read_deal` makes one from a file.

    Args:
        keys: The deal's sections as dicts ("mortality", "discount", "principle", "simulation", "scenarios", "hedge"
            and "capital"), lists of dicts under "contract" and "quote", and any "valuation_date" and "quiet".
        folder ("."): Where relative paths in the keys start.

    >>> import jaxprice as jp
    >>> annuity = {"kind": "annuity", "age": 65}
    >>> deal = jp.Deal({"mortality": {"table": "soa:887"}, "discount": {"rate": 0.03}, "contract": [annuity]})
    >>> print(deal.price().prices.price[0].round(3))
    15.116
    """

    def __init__(self, keys: Mapping[str, Any], folder: str | os.PathLike[str] = ".") -> None:
        _check_sections(keys)
        self._keys = copy.deepcopy(dict(keys))
        self._folder = Path(folder).absolute()
        self._notes: list[str] = []

    @property
    def has_portfolio(self) -> bool:
        """Whether any of the deal's contracts is a portfolio."""
        return any(contract.get("kind") == "portfolio" for contract in self._keys.get("contract", []))

    def reads(self, file: Path) -> bool:
        """Whether any key of the deal names this file, which is given by its real, absolute path."""

        def names_it(value: object) -> bool:
            if isinstance(value, dict):
                return any(map(names_it, value.values()))
            if isinstance(value, list):
                return any(map(names_it, value))
            return isinstance(value, str) and "\0" not in value and os.path.realpath(self._folder / value) == str(file)

        return names_it(self._keys)

    @compute.in_float64
    def fit(self, *, device: str | None = None) -> Result:
        """Fit the deal's [mortality], and price nothing. A table or a given law, with nothing to fit, is refused.

        Args:
            device: "cpu" or "gpu"; by default JAX's own choice.

        Returns:
            A `Result` with `fit`, `warnings` and `run`, and the charts of the mortality.
        """
        clock = Clock()
        with self._running(device):
            with clock.stage("fit"):
                mortality = self._section("mortality", mortality_from).using(self._simulation())
                if "valuation_date" in self._keys:
                    mortality = mortality.dated(ValuationDate.of(self._keys["valuation_date"]).time)
                summary = mortality.summary()
            if summary is None:
                raise JaxpriceError(f"[mortality] is {mortality.describe()}, with nothing to fit; use `jaxprice price`")
            run = with_machine(with_files(first_facts(mortality), mortality.reads), clock)
            record = self._signed({"fit": summary, "warnings": list(mortality.notes), "run": run})
        return Result(record, partial(mortality_charts, mortality, []))

    @compute.in_float64
    def price(self, *, sensitivities: bool = False, device: str | None = None) -> Result:
        """Fit the mortality, solve λ from any quotes, and price the contracts. Every key is checked before long work.

        Args:
            sensitivities: Whether to add the derivatives of each price to its row.
            device: "cpu" or "gpu"; by default JAX's own choice.

        Returns:
            A `Result`, with any scenarios, hedge and capital that the deal asks for.
        """
        clock = Clock()
        with self._running(device):
            scenarios, hedge = self._settings("scenarios", Scenarios), self._settings("hedge", Hedge)
            capital = self._settings("capital", Capital)
            job, principles = self._job(clock)
            checkpoint.check_deal(as_keys(self._keys), job.reads, sensitivities)
            evaluated = evaluate(
                job, principles, clock, sensitivities=sensitivities, scenarios=scenarios, hedge=hedge, capital=capital
            )
            self._signed(evaluated.record)
            return result_of(evaluated, job)

    @compute.in_float64
    def simulate(
        self,
        out: str | os.PathLike[str],
        *,
        years: int | None = None,
        measure: MeasureName = "real-world",
        device: str | None = None,
    ) -> PathsWritten:
        """Write the deal's simulated paths to a Parquet file: each contract's present value and each life's survival.

        Args:
            out: The file to write. It gets a row for each path.
            years: If given, the columns are the death rates at every age for this many years.
            measure: "real-world", or "risk-neutral" for the paths as that principle shifts them.
            device: "cpu" or "gpu"; by default JAX's own choice.

        Returns:
            A dict of the `file`, its `columns`, the `warnings` and the `run`, as the file's metadata has it.
        """
        with self._running(device):
            wanted = Wanted(years=years, measure=measure)
            job, principles = self._job(Clock())
            return stream(job, out, wanted, principles, {"deal": as_keys(self._keys)})

    @compute.in_float64
    def table(self, *, device: str | None = None) -> "pd.DataFrame":
        """Each contract's life table, risk-adjusted under each principle; on a fitted model, the central one.

        Args:
            device: "cpu" or "gpu"; by default JAX's own choice.

        Returns:
            A DataFrame with the columns `contract`, `principle`, `age`, `qx` and `lx`. `attrs["warnings"]` has the
                warnings.
        """
        with self._running(device):
            return adjusted_tables(*self._job(Clock()))

    @contextmanager
    def _running(self, device: str | None) -> Iterator[None]:
        with compute.on_device(device), quieted(self._keys.get("quiet", [])):
            yield

    def _job(self, clock: Clock) -> tuple[Job, list[Principle] | None]:
        """The job and the principles that the keys describe. The fit comes last, as it is the slow part."""
        check_same(self._keys)
        simulation = self._simulation()
        contracts = self._entries("contract", contract_from)
        quotes = self._entries("quote", quote_from)
        principles = self._section("principle", principles_from) if "principle" in self._keys else None
        discount = self._section("discount", discount_from)
        with clock.stage("fit"):
            mortality = self._section("mortality", mortality_from)
        job = job_of(
            contracts,
            mortality=mortality,
            discount=discount,
            quotes=quotes,
            simulation=simulation,
            valuation_date=self._keys.get("valuation_date"),
        )
        return job, principles

    def _section(self, name: str, build: Callable[[dict[str, Any]], Built]) -> Built:
        if name not in self._keys:
            raise JaxpriceError(f"the deal has no [{name}]; add one (`jaxprice examples longevity-swap` shows how)")
        with about(f"[{name}]"), files.relative_to(self._folder):
            return build(self._keys[name])

    def _entries(self, name: str, build: Callable[[dict[str, Any]], Built]) -> list[Built]:
        built = []
        for number, keys in enumerate(self._keys.get(name, []), 1):
            with about(f"[[{name}]] {quoted(keys.get('name', number))}"), files.relative_to(self._folder):
                built.append(build(keys))
        return built

    def _settings(self, name: str, kind: type[Settings]) -> Settings | None:
        """The object that an optional section describes, or None if the deal leaves it out."""
        return self._section(name, lambda keys: kind(**keys)) if name in self._keys else None

    def _simulation(self) -> Simulation:
        return self._settings("simulation", Simulation) or Simulation()

    def _signed(self, record: Record) -> Record:
        """Add the deal and its own notes to a record, and give the warnings."""
        record["run"]["deal"] = as_keys(self._keys)
        record["warnings"] = unless_quieted([*record["warnings"], *self._notes])
        warn(record["warnings"])
        return record


def _toml_hints(text: str, encoding: str) -> str:
    """The usual causes of a broken deal file, where the text shows them."""
    hints = {
        "write a Windows path with / or in single quotes": "\\" in text,
        'use straight quotes (")': "“" in text,
        "retype the no-break spaces as plain ones": "\u00a0" in text,
        "save it as UTF-8": encoding == "windows-1252",
    }
    return "".join(f"; {hint}" for hint, applies in hints.items() if applies)


def _entry(entries: list[dict[str, Any]], waiting: list[str], path: str) -> dict[str, Any]:
    """The entry that the next of the `waiting` words names, which is then used up. A list of one needs no word."""
    named = {str(number): entry for number, entry in enumerate(entries, 1)}
    named |= {str(entry["name"]): entry for entry in entries if "name" in entry}
    if waiting and waiting[0] in named:
        return named[waiting.pop(0)]
    if len(entries) == 1 and (not waiting or waiting[0] in entries[0]):
        return entries[0]
    raise JaxpriceError(f"cannot set {path}: pick an entry by its name or its number from 1 ({', '.join(named)})")


def _override(keys: dict[str, Any], path: str, value: object) -> None:
    """Set one key by its dotted path, as `--set` does. A list is entered by an entry's name or its number from 1."""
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


def read_deal(deal: str | os.PathLike[str], overrides: Mapping[str, object] | None = None) -> Deal:
    """Open a deal file or a shipped example. Nothing is fitted or priced yet.

    Args:
        deal: The path of a TOML file, or the name of an example that `jaxprice examples` lists.
        overrides: Values by dotted key, as {"simulation.paths": 10_000}. An entry of a list is picked by its name or
            its number from 1, as in "contract.swap25.term".

    Returns:
        A `Deal`, whose relative paths start at the file's folder.

    >>> import jaxprice as jp
    >>> deal = jp.read_deal("longevity-bond", {"discount.rate": 0.04})
    >>> deal.price().run["discount"]
    '4% a year'
    """
    path, examples = Path(deal), jaxprice_data.examples()
    if not os.path.isfile(path) and str(deal) in examples:
        path = examples[str(deal)]
    elif not os.path.exists(path):
        raise JaxpriceError(f"there is no deal file or example {str(deal)!r}; {choices(deal, examples)}")
    text, encoding = files.load(path, limit=MAX_BYTES).text()
    try:
        keys = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise JaxpriceError(f"{deal} is not valid TOML: {error}{_toml_hints(text, encoding)}") from None
    for key, value in (overrides or {}).items():
        _override(keys, key, value)
    opened = Deal(keys, path.parent)
    if encoding == "windows-1252" and not str(keys).isascii():
        opened._notes.append(
            tagged(
                "encoding", f"{deal} is not UTF-8, and was read as Windows-1252; if names look wrong, save it as UTF-8"
            )
        )
    return opened
