"""Imports point one way, down the layers of docs/architecture.md. Those inside functions count too."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

import jaxprice
import jaxprice_kernels

FOUR_PARTS = {"mortality", "contracts", "discount", "principles"}
MAY_IMPORT = {
    "__main__": {"cli"},
    "cli": {"tools"},
    "api": {"front", "output", "engines", *FOUR_PARTS, "vocabulary", "tools"},
    "front": {"output", "engines", *FOUR_PARTS, "vocabulary", "tools", "kernels"},
    "output": {"vocabulary", "tools"},
    "engines": {*FOUR_PARTS, "vocabulary", "tools", "kernels"},
    **{part: {"vocabulary", "tools", "kernels"} for part in FOUR_PARTS},
    "vocabulary": {"tools", "kernels"},
    "tools": {"kernels"},
    "kernels": set(),
}
SLOW_LIBRARIES = {"pandas", "matplotlib", "optax", "pyarrow", "jinja2", "tomli_w", "rich", "python_calamine", "xlrd"}
SLOW_LIBRARIES |= {"defusedxml", "xml", "jax"}  # of JAX, only parts that it does not load by itself
FOR_KERNELS = {"jax", "numpy", "optax", "math", "types", "typing", "dataclasses", "collections", "functools", "enum"}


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


def upward(imports):
    ours = [(layer_of(link.importer), layer_of(link.imported), link) for link in imports if is_ours(link.imported)]
    return [link for source, target, link in ours if target not in {source, *MAY_IMPORT[source]}]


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


@pytest.mark.parametrize("depth", [2, 9], ids=["folders", "files"])
def test_there_is_no_circle(depth):
    check_no_circle(IMPORTS, depth)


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
