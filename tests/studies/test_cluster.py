"""On a real Dask cluster of two processes, on loopback."""

import pickle
from operator import attrgetter

import numpy as np
import psutil
import pytest

import syndemic
from syndemic.studies import cluster
from syndemic.studies.chunks import Execution, map_chunks
from syndemic.studies.design import Design

distributed = pytest.importorskip("distributed")
GAMMA = {"gamma": np.linspace(0.5, 12, 400)}


@pytest.fixture(scope="module")
def local():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as made:
        yield made


def test_a_cluster_gives_the_same_results_even_when_a_worker_is_killed(local):
    model = syndemic.load("tb_hiv_vertical")
    here = model.run_many(GAMMA, 50, 6).values
    assert (model.run_many(GAMMA, 50, 6, scheduler=local.scheduler_address).values == here).all()

    chunks = model.run_chunks(GAMMA, 50, 6, scheduler=local.scheduler_address)
    first = next(chunks)
    victim = psutil.Process(next(iter(local.workers.values())).pid)
    victim.kill()
    assert len(first) < 100
    assert (np.concatenate([first.values, *(each.values for each in chunks)]) == here).all()


@pytest.mark.parametrize(
    "arguments",
    [
        "sweep sir --vary beta=0.2:1:9 --of R0 --of peak(I)",
        "uncertainty sir --samples 50 --spread 0.2 --of R0 --json",
    ],
)
def test_commands_give_the_same_output_on_a_cluster(local, command, arguments):
    status, here, _ = command(*arguments.split())
    assert (status, command(*arguments.split(), "--scheduler", local.scheduler_address)[:2]) == (0, (0, here))


@pytest.mark.parametrize("columns", [{}, {"beta": np.linspace(1, 2, 40)}])
def test_a_worker_knows_which_runs_it_has(local, columns):
    design = Design(syndemic.load("sir")._graph, columns)
    design = design.holding(range(40), design.columns)
    parts = list(
        map_chunks(attrgetter("runs", "places"), design, 8, Execution(None, local.scheduler_address))
    )
    assert sum(runs for runs, _ in parts) == 40
    assert [run for _, places in parts for run in places] == list(range(40))


def test_a_scheduler_that_is_gone_is_a_clear_error(monkeypatch):
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as empty:
        address = empty.scheduler_address
        monkeypatch.setattr(cluster, "IDLE_SECONDS", 0.5)
        with pytest.raises(syndemic.SimulationError, match="no workers"):
            syndemic.load("sir").run_many(GAMMA, scheduler=address)
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with pytest.raises(syndemic.UsageError, match="can't reach"):
        syndemic.load("sir").run_many(GAMMA, scheduler=address)


def test_a_model_that_has_run_can_be_pickled():
    model = syndemic.load("seir_age")
    first = model.run(10, 3)
    assert (pickle.loads(pickle.dumps(model)).run(10, 3).values == first.values).all()
