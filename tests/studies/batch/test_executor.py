"""Worker processes, a real Dask cluster on loopback, and Ctrl-C."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time

import pandas
import pytest

import netsim
from netsim.studies.batch import executor
from netsim.studies.batch.case_set import CaseSet
from tests.builders import GZ3, ROOT
from tests.studies.steady.test_sweep import line

INPUTS = {"demand": "0..20 kg/s:600"}


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(executor, "_ELEMENTS_PER_CHUNK", 15)  # five cases of the small line


def test_workers_give_the_same_tables():
    gas = netsim.load(GZ3)
    for study, arguments in [
        (netsim.sweep, [line(), INPUTS]),
        (netsim.outages, [gas]),
        (netsim.compare, [gas]),
        (netsim.capacity, [line(), "demand"]),
    ]:
        pandas.testing.assert_frame_equal(study(*arguments, workers=2), study(*arguments))


class DiesInAWorker:
    def __init__(self):
        self.parent = os.getpid()

    def __call__(self, chunk):
        if chunk == [3] and os.getpid() != self.parent:
            os._exit(1)
        return chunk[0] ** 2


def test_no_chunk_is_lost_when_a_worker_process_dies():
    with (
        executor.ChunkExecutor(workers=2) as chunk_executor,
        pytest.warns(UserWarning, match="the pool of workers broke"),
    ):
        assert chunk_executor.run(DiesInAWorker(), ([number] for number in range(20)), 20, "") == [
            number**2 for number in range(20)
        ]


def test_the_rest_runs_here_once_a_client_has_closed():
    class Closed:
        def submit(self, *arguments):
            raise Exception("it has lost its scheduler")  # as Dask's does

    with executor.ChunkExecutor() as chunk_executor:
        chunk_executor._pool = Closed()
        with pytest.warns(UserWarning, match="lost its scheduler"):
            assert chunk_executor.run(DiesInAWorker(), [[2], [3]], 2, "") == [4, 9]


def test_ctrl_c_keeps_the_rows_already_done(monkeypatch):
    whole, solve, calls = netsim.sweep(line(), INPUTS), CaseSet.solve, []

    def interrupted(self, rows):
        calls.append(rows)
        if len(calls) == 4:
            signal.raise_signal(signal.SIGINT)
        return solve(self, rows)

    monkeypatch.setattr(CaseSet, "solve", interrupted)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    try:
        with pytest.warns(UserWarning, match="interrupted after 15 of 600 cases"):
            table = netsim.sweep(line(), INPUTS)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert table.attrs["complete"] is False
    assert table["b.pressure"].tolist() == whole["b.pressure"][:15].tolist()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def test_a_cluster_loses_no_row_when_a_worker_is_killed_midway(tmp_path):
    import distributed

    port = free_port()
    address, common = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    worker = ["worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", str(tmp_path)]
    processes = [
        subprocess.Popen([sys.executable, "-m", "dask", *arguments, *common], cwd=ROOT, stderr=subprocess.DEVNULL)
        for arguments in (["scheduler", "--port", str(port)], worker, worker)
    ]
    try:
        with distributed.Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
            pids, finished, seen = client.run(os.getpid), threading.Event(), []
            victim = next(iter(pids))

            def kill_once_it_has_worked():
                while not finished.is_set() and not seen:
                    if (
                        count := client.run(lambda dask_worker: dask_worker.state.executed_count, workers=[victim])[
                            victim
                        ]
                    ) >= 3:
                        os.kill(pids[victim], signal.SIGTERM if sys.platform == "win32" else signal.SIGKILL)
                        seen.append(count)
                    time.sleep(0.01)

            killer = threading.Thread(target=kill_once_it_has_worked)
            killer.start()
            try:
                table = netsim.sweep(line(), INPUTS, scheduler=address)
            finally:
                finished.set()
                killer.join()
            (survivor,) = client.run(lambda dask_worker: dask_worker.state.executed_count).values()
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert 3 <= seen[0] < 60 < survivor  # of 120 chunks, so the cluster did the work and the kill came midway
    pandas.testing.assert_frame_equal(table, netsim.sweep(line(), INPUTS))


def test_an_unreachable_scheduler_is_an_input_error(monkeypatch):
    monkeypatch.setattr(executor, "_CONNECT_SECONDS", 0.5)
    with pytest.raises(netsim.InputError, match="cannot reach the Dask scheduler"):
        netsim.sweep(line(), INPUTS, scheduler=f"tcp://127.0.0.1:{free_port()}")
