import os
import signal
import threading

import pytest

import certipose as cp
from certipose import _interrupts, _online, _solve


@pytest.fixture
def graph():
    return cp.simulate(2, topology="erdos-renyi", poses=20, outlier_share=0.1).graph


def online_solver(graph, options):
    solver = cp.OnlineSolver(2, options)
    edges = graph.edges()
    solver.add_edges(edges.keys, edges.measurements, edges.information)
    return solver


class CtrlC:
    """A progress callback that sends SIGINT once, and holds the work until it is cancelled."""

    def __init__(self, monkeypatch):
        self.cancelled = threading.Event()
        self.terminations = []
        for module in (_solve, _online):
            monkeypatch.setattr(module, "run_interruptibly", self.watch)

    def __call__(self, *progress):
        if not self.cancelled.is_set():
            os.kill(os.getpid(), signal.SIGINT)
            assert self.cancelled.wait(60)

    def store(self, value):
        self.flag.store(value)
        self.cancelled.set()

    def watch(self, work, flag):
        def recorded_work():
            result = work()
            self.terminations.append(result.fields()["termination"])
            return result

        self.flag = flag
        return _interrupts.run_interruptibly(recorded_work, self)


@pytest.fixture
def ctrl_c(monkeypatch):
    # A process started in the background ignores SIGINT.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield CtrlC(monkeypatch)
    signal.signal(signal.SIGINT, previous)


def test_ctrl_c_cancels_a_solve(graph, ctrl_c):
    with pytest.raises(KeyboardInterrupt):
        cp.solve(graph, cp.Options(progress=ctrl_c))
    assert ctrl_c.terminations == ["cancelled"]


def test_an_online_solver_goes_on_after_ctrl_c(graph, ctrl_c):
    solver = online_solver(graph, cp.Options(progress=ctrl_c))
    with pytest.raises(KeyboardInterrupt):
        solver.certify()
    assert solver.certify().certificate.status == "optimal"
    assert ctrl_c.terminations == ["cancelled", "converged"]


def test_an_exception_in_the_callback_reaches_the_caller(graph):
    with pytest.raises(ZeroDivisionError):
        cp.solve(graph, cp.Options(progress=lambda *progress: 1 / 0))


def test_a_busy_online_solver_refuses_changes(graph):
    solver = online_solver(
        graph, cp.Options(progress=lambda *progress: solver.add_pose(99))
    )
    with pytest.raises(cp.Error, match="busy"):
        solver.certify()


def test_a_running_solve_does_not_see_additions(graph):
    result = cp.solve(graph, cp.Options(progress=lambda *progress: graph.add_pose(99)))
    assert 99 in graph.keys().tolist()
    assert 99 not in result.keys
