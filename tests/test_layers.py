"""Imports point one way, down the layers of docs/architecture.md. Those inside functions count too."""

import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

import jaxprice
import jaxprice.api
import jaxprice_kernels
from jaxprice.engines.core.pricer import Pricer
from jaxprice.mortality.base import Mortality

FOUR_PARTS = {"mortality", "contracts", "discount", "principles"}
LEVELS = {
    "jaxprice": [
        {"__main__", "tools"},
        {"cli", "api"},
        {"front"},
        {"output"},
        {"analysis"},
        {"engines"},
        FOUR_PARTS,
        {"vocabulary"},
        {"runtime"},
        {"reading"},
        {"checking", "version"},
    ],
    "jaxprice.engines": [{"choice"}, {"paths", "jumps"}, {"books"}, {"exact"}, {"core"}],
    "jaxprice.mortality": [
        {"kinds"},
        {"models", "jump", "states"},
        {"paths", "processes"},
        {"tables"},
        {"fitting"},
        {"data", "closure", "base"},
    ],
    "jaxprice_kernels": [
        {"scenarios", "projection"},
        {"paths"},
        {"securities"},
        {"fitting"},
        {"lifetimes", "processes"},
        {"measures"},
        {"numerics"},
    ],
}
"""The parts of a folder, from the top down. Each may import only from the levels below its own."""
MAY_IMPORT_ONLY = {
    "cli": {"checking", "version"},
    "output": {"vocabulary", "runtime", "reading", "checking", "version"},
}
SLOW_LIBRARIES = {"pandas", "matplotlib", "optax", "pyarrow", "jinja2", "tomli_w", "rich", "python_calamine", "xlrd"}
SLOW_LIBRARIES |= {"defusedxml", "xml", "jax"}  # of JAX, only parts that it does not load by itself
FOR_KERNELS = {
    "jax",
    "numpy",
    "optax",
    "math",
    "types",
    "typing",
    "dataclasses",
    "collections",
    "functools",
    "enum",
    "abc",
}


class Import(NamedTuple):
    importer: str
    imported: str
    is_hidden: bool  # inside a function, or under a condition such as TYPE_CHECKING


def source_files():
    files = {}
    for package in (jaxprice, jaxprice_kernels):
        folder = Path(package.__file__).parent
        for path in folder.rglob("*.py"):
            files[".".join(path.relative_to(folder.parent).with_suffix("").parts)] = path.read_text("utf-8")
    del files["jaxprice.__init__"]  # it only hands on the names of api.py, on first use
    return files


def imports_of(files):
    for name, text in files.items():
        tree = ast.parse(text)
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                targets = [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                start = name.split(".")[: -node.level] if node.level else []
                module = ".".join([*start, node.module] if node.module else start)
                targets = [f"{module}.{alias.name}" for alias in node.names]
                targets = [target if target in files else module for target in targets]
            else:
                continue
            yield from (Import(name, target, node not in tree.body) for target in targets)


def is_ours(module):
    return module.split(".")[0] in ("jaxprice", "jaxprice_kernels")


def layer_of(module):
    package, _, rest = module.partition(".")
    return "kernels" if package == "jaxprice_kernels" else rest.partition(".")[0]


def points_down(link):
    if layer_of(link.importer) in MAY_IMPORT_ONLY:
        return layer_of(link.imported) in {layer_of(link.importer), *MAY_IMPORT_ONLY[layer_of(link.importer)]}
    if layer_of(link.importer) == "kernels" and layer_of(link.imported) != "kernels":
        return False
    for folder, levels in LEVELS.items():
        if link.importer.startswith(f"{folder}.") and link.imported.startswith(f"{folder}."):
            source, target = (module.removeprefix(f"{folder}.").split(".")[0] for module in link[:2])
            level = {part: number for number, parts in enumerate(levels) for part in parts}
            if source != target and level[source] >= level[target]:
                return False
    return True


def upward(imports):
    return [link for link in imports if is_ours(link.imported) and not points_down(link)]


def hidden(imports):
    return [link for link in imports if link.is_hidden and link.imported.split(".")[0] not in SLOW_LIBRARIES]


def check_no_circle(imports, depth):
    """Between modules, each cut to its first `depth` names."""
    graph = graphlib.TopologicalSorter()
    for link in imports:
        source, target = (".".join(module.split(".")[:depth]) for module in (link.importer, link.imported))
        if source != target:
            graph.add(source, target)
    graph.prepare()


FILES = source_files()
IMPORTS = list(imports_of(FILES))


def test_imports_point_down():
    assert len(IMPORTS) > 500
    assert upward(IMPORTS) == []


@pytest.mark.parametrize("depth", range(2, 1 + max(len(name.split(".")) for name in FILES)))
def test_there_is_no_circle_at_any_depth(depth):
    """A file beside a folder counts as one of its parts, so a folder may not both use it and be used by it."""
    check_no_circle(IMPORTS, depth)


def test_the_private_parts_of_jax_are_used_in_one_folder():
    """The kernels import nothing of ours, so their one experimental hint to the compiler stays with them."""
    private = re.compile(r"jax\._src|jaxlib\.|jax\.experimental")
    users = {name for name, text in FILES.items() if private.search(text)}
    assert {name for name in users if not name.startswith("jaxprice.runtime.internals.")} == {
        "jaxprice_kernels.numerics.special"
    }


def kinds_asked_about(text):
    """The names of the classes in each `isinstance` of some code."""
    calls = [node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Call)]
    tests = [call.args[1] for call in calls if getattr(call.func, "id", None) in ("isinstance", "issubclass")]
    return {node.id for test in tests for node in ast.walk(test) if isinstance(node, ast.Name)}


def test_what_is_written_once_never_asks_which_engine_pricer_or_mortality_it_has():
    def below(kind):
        return {name for subclass in kind.__subclasses__() for name in (subclass.__name__, *below(subclass))}

    kinds = below(Pricer) | below(Mortality)
    assert {"PathEngine", "MarginPricer", "FittedModel"} <= kinds
    assert kinds_asked_about("isinstance(engine, PathEngine | None)") == {"PathEngine"}
    written_once = (
        "jaxprice.analysis.",
        "jaxprice.engines.core.",
        "jaxprice.engines.paths.",
        "jaxprice.front.functional",
    )
    for name, text in FILES.items():
        if name.startswith(written_once):
            assert kinds_asked_about(text) & kinds == set(), name
            assert not re.search(r"\.(moves_paths|charges_capital)\b", text), name


def test_the_folders_of_the_tests_are_those_of_the_source():
    tests = Path(__file__).parent
    folders = {test.parent.relative_to(tests).parts for test in tests.rglob("test_*.py")}
    for folder in folders - {(), ("manual",), ("properties",)}:
        module = ["jaxprice_kernels", *folder[1:]] if folder[0] == "kernels" else ["jaxprice", *folder]
        assert ".".join([*module, "__init__"]) in FILES


def test_only_slow_libraries_are_imported_late():
    assert hidden(IMPORTS) == []
    assert [name for name, text in FILES.items() if "import_module" in text or "__import__" in text] == ["jaxprice.cli"]


def test_these_checks_see_a_hidden_import():
    files = {
        "jaxprice.contracts.bond": "def price():\n    from ..engines import job",
        "jaxprice.engines.job": "if TYPE_CHECKING:\n    from jaxprice.contracts.bond import Bond",
    }
    imports = list(imports_of(files))
    assert [link.importer for link in upward(imports)] == ["jaxprice.contracts.bond"]
    assert hidden(imports) == imports
    within_a_layer = Import("jaxprice.engines.exact.pools", "jaxprice.engines.books.nodes", is_hidden=False)
    assert upward([within_a_layer]) == [within_a_layer]
    with pytest.raises(graphlib.CycleError):
        check_no_circle(imports, 9)


def test_kernels_import_only_numerics_and_touch_no_file():
    libraries = {link.imported.split(".")[0] for link in IMPORTS if layer_of(link.importer) == "kernels"}
    assert libraries - FOR_KERNELS == {"jaxprice_kernels"}
    for name, text in FILES.items():
        for node in ast.walk(ast.parse(text)) if layer_of(name) == "kernels" else ():
            assert getattr(node, "id", None) != "open", name
            assert getattr(node, "attr", None) not in ("load", "save", "loadtxt", "fromfile"), name


def test_each_step_loads_only_the_libraries_that_it_needs_and_changes_no_jax_setting():
    code = """
import sys, jaxprice.cli
jaxprice.cli.main(["examples"])
assert "numpy" not in sys.modules
jaxprice.cli.main(["inspect", "us-index"])
assert "jax" not in sys.modules
import jax
before = dict(jax.config.values)
from jaxprice import *
fit(read_mortality("dk", ages=(60, 89)), "lc")
assert not {"pandas", "matplotlib", "jinja2", "optax", "pyarrow"} & set(sys.modules)
assert all(jax.config.values[key] == value for key, value in before.items())
"""
    subprocess.run([sys.executable, "-c", code], check=True, stdout=subprocess.DEVNULL)
