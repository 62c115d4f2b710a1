import sys

import pytest

from jaxprice.runtime import progress


@pytest.mark.parametrize("on_terminal", [True, False])
def test_slow_work_gets_a_bar_only_on_a_terminal_and_loses_no_item(capsys, monkeypatch, on_terminal):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "PATIENCE", -1)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: on_terminal)
    assert list(progress.tracked(range(10), 10, "Simulating")) == list(range(10))
    out, err = capsys.readouterr()
    assert (out, "Simulating" in err) == ("", on_terminal)
