"""Long waits are explained, where a person is watching."""

import io
import sys
import threading
from types import SimpleNamespace

import pytest

import rekka
from rekka.messages import progress
from rekka.messages.errors import warn
from rekka.messages.progress import progress_shown, waiting
from tests.helpers import simulated


class Screen(io.StringIO):
    def __init__(self, is_terminal):
        super().__init__()
        self.isatty = lambda: is_terminal
        self.written = threading.Event()

    def flush(self):
        self.written.set()


@pytest.fixture
def announced(monkeypatch):
    """Every activity that would be named if it lasted."""
    activities = []

    def thread(args, **_):
        return SimpleNamespace(start=lambda: activities.append(args[0]))

    monkeypatch.setattr(progress, "threading", SimpleNamespace(Thread=thread, Event=threading.Event))
    return activities


def test_a_long_wait_is_named_once_and_a_short_one_is_not(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Screen(is_terminal=True))
    monkeypatch.setattr(progress, "_PATIENCE", 600)
    with waiting("Blinking"):
        pass
    monkeypatch.setattr(progress, "_PATIENCE", 0.001)
    with waiting("Pondering"):
        assert screen.written.wait(60)
    assert screen.getvalue() == "Pondering...\n"


@pytest.mark.parametrize(
    ("is_terminal", "wanted", "is_said"),
    [(True, None, True), (False, None, False), (True, False, False), (False, True, True)],
)
def test_a_log_file_is_left_alone_unless_asked(monkeypatch, announced, is_terminal, wanted, is_said):
    monkeypatch.setattr(sys, "stderr", Screen(is_terminal))
    with progress_shown(wanted), progress_shown(None), waiting("Pondering"):
        pass
    assert announced == ["Pondering"] * is_said


def test_every_stage_of_a_fit_has_a_name_unless_progress_is_off(announced):
    records = simulated()
    with progress_shown(True):
        rekka.MarkovHazard("~ x").fit(records, method="laplace", seed=1, progress=False)
        assert not announced
        rekka.MarkovHazard("~ x").fit(records, method="laplace", seed=1)
    stages = {"Preparing", "Loading", "Compiling", "Searching", "Drawing", "Collecting", "Completing", "Checking"}
    assert {activity.split()[0].rstrip(",") for activity in announced} == stages


def test_a_warning_still_points_at_the_users_line():
    with pytest.warns(rekka.DataWarning) as caught:
        waiting("Pondering")(warn)("odd", "Odd.")
    assert caught[0].filename == __file__


@pytest.mark.long
def test_a_notebook_is_told():
    import nbclient
    import nbformat

    code = "import time\nfrom rekka.messages import progress\nprogress._PATIENCE = 0.001\n"
    code += "with progress.waiting('Pondering'):\n"
    code += "    while not progress._last_said: time.sleep(0.01)\n    time.sleep(0.5)"
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    nbclient.NotebookClient(notebook, timeout=120).execute()
    assert "".join(output["text"] for output in notebook.cells[0].outputs) == "Pondering...\n"
