import gc
import multiprocessing
import os
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import apfrm
from apfrm import _connection, _progress


def process_of(solution):
    return solution._connection._child._process


@pytest.fixture(autouse=True)
def interruptible():
    """A shell starts a background job with SIGINT ignored, and Python then leaves it so."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def interrupt_at_progress(monkeypatch, task):
    def show(_, message):
        if message.get("task") == task and message.get("fraction"):
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(_progress.Progress, "show", show)


def test_threads_share_one_process(line, monkeypatch):
    s, x = apfrm.open(line.folder), np.linspace(-3, 3, 400)
    monkeypatch.delattr(subprocess, "Popen")
    with ThreadPoolExecutor(8) as pool:
        np.testing.assert_allclose(list(pool.map(lambda one: s.log_density(one, 1), x)), s.log_density(x, 1))


def test_a_fork_has_a_process_of_its_own(line):
    want, process = line.log_density(0.5, 1), process_of(line)
    worker = multiprocessing.get_context("fork").Process(target=lambda: os._exit(int(line.log_density(0.5, 1) != want)))
    worker.start()
    worker.join()
    assert worker.exitcode == 0 and line.log_density(0.5, 1) == want and process_of(line) is process


def test_the_process_ends_with_its_solution(line):
    s = apfrm.open(line.folder)
    process = process_of(s)
    del s
    gc.collect()
    assert process.returncode is not None


def test_a_process_that_has_ended_is_replaced(line, monkeypatch):
    s = apfrm.open(line.folder)
    want = s.log_density(0.5, 1)
    process_of(s).kill()
    process_of(s).wait()
    assert s.log_density(0.5, 1) == want

    monkeypatch.setattr(_connection, "MOST_PROCESSES", 1)
    idle = process_of(s)
    apfrm.open(line.folder)
    assert idle.returncode is not None and s.log_density(0.5, 1) == want


def test_a_run_that_was_replaced_is_not_taken_for_the_old_one():
    problem = {"state": ["x"], "drift": 0, "initial": {"normal": {"mean": 0, "std": 1}}, "horizon": 1, "out": "run"}
    with apfrm.solve(**problem, noise=1, progress=False) as s:
        apfrm.solve(**problem, noise=2, force=True, progress=False)
        assert s.expect("x^2", t=1)["value"].item() == pytest.approx(2, rel=1e-4)
    with pytest.raises(apfrm.Error, match="solved again"):
        s.log_density(0, 1)


def test_an_interrupted_question_leaves_the_solution_usable(line, monkeypatch):
    s = apfrm.open(line.folder)
    process = process_of(s)
    interrupt_at_progress(monkeypatch, "expect")
    with pytest.raises(KeyboardInterrupt):
        s.expect("x > 1", t="0:3:1000000")
    assert process.returncode not in (None, -signal.SIGKILL)
    assert s.expect("x", t=0)["value"].item() == pytest.approx(2)


def test_an_interrupted_solve_leaves_a_checkpoint(monkeypatch):
    interrupt_at_progress(monkeypatch, "train")
    with pytest.raises(KeyboardInterrupt):
        apfrm.solve("double-well", train={"steps": 1_000_000, "windows": 1}, out="run")
    assert list(Path("run/.work").glob("*.checkpoint"))


def test_progress_is_shown(line, monkeypatch, capsys):
    monkeypatch.setattr(_progress, "DELAY_SECONDS", 0)
    apfrm.open(line.folder).expect("x")
    assert "expect   0%" in capsys.readouterr().err


def test_a_program_that_fails_is_quoted(monkeypatch):
    monkeypatch.setattr("apfrm._child.PROTOCOL", 99)
    with pytest.raises(apfrm.Error, match="install it and the Python package together"):
        apfrm.open("any")
