import io
import itertools
import sys

import pytest

from steadywan._base.compiling import compiling_begins
from steadywan._base.progress import track
from steadywan._cli import terminal


@pytest.mark.parametrize(("is_terminal", "seconds_a_step"), [(True, 30), (False, 30), (True, 0.01)])
def test_progress_is_for_long_work_on_a_terminal(monkeypatch, caplog, is_terminal, seconds_a_step):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(terminal, "monotonic", itertools.count(0, seconds_a_step).__next__)
    with terminal.progress_if_watched():
        compiling_begins()
        assert list(track("abc", "Counting", 3)) == ["a", "b", "c"]
    assert len(caplog.messages) == is_terminal
    if is_terminal and seconds_a_step > 1:
        *_, last, erased, _ = screen.getvalue().split("\r")
        assert (last, erased) == ("Counting: 2 of 3, 90 s", " " * len(last))
    else:
        assert screen.getvalue() == ""
