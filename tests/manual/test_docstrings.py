"""Every public name has named, typed parameters, and an example that runs."""

import doctest
import inspect
import io

import pytest

import jaxprice as jp


@pytest.mark.parametrize("name", jp.__all__)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    public = getattr(jp, name)
    assert ">>>" in public.__doc__
    runner, said = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE), io.StringIO()
    inherited = [base for base in getattr(public, "__mro__", [])[1:] if base.__module__.startswith("jaxprice.")]
    for holder in [public, *(base for base in inherited if base.__name__ not in jp.__all__)]:
        for example in doctest.DocTestFinder().find(holder, globs={}):
            runner.run(example, out=said.write)
    assert runner.tries > 1
    assert runner.failures == 0, said.getvalue()


@pytest.mark.parametrize("name", [name for name in jp.__all__ if not name.startswith("Jaxprice")])
def test_parameters_are_named_and_typed(name):
    # These two take names that only the user knows: those of populations, and the keys of any kind of contract.
    open_ended = name in ("Populations", "read_quotes")
    for parameter in inspect.signature(getattr(jp, name)).parameters.values():
        assert parameter.annotation is not parameter.empty, parameter
        assert open_ended or parameter.kind is not parameter.VAR_KEYWORD, parameter
