"""Simulation studies, on any number of workers."""

import os
import threading
import time

import numpy as np
import pandas as pd
import pytest
from layers import adjacency, laplacian, voronoi, with_data
from scipy import sparse
from scipy.spatial.distance import cdist

from geoconf import InputError
from geoconf.simulation import discrete_design, map_design, run_study
from geoconf.simulation.fields import car_field, exponential_fields

MAP = with_data(voronoi(40))


YEARS = pd.concat([with_data(voronoi(40), seed).assign(year=2000 + seed) for seed in range(12)])


def screen(**options):
    return YEARS.spconf.fit_many(["poisson", "negbin"], "x", ["w"], by="year", expected="base", draws=200, **options)


def study(**options):
    return run_study(discrete_design(2, side=8), n_sets=6, **options)


def test_processes_change_nothing():
    pd.testing.assert_frame_equal(screen(n_jobs=2), screen(n_jobs=1), check_exact=True)
    pd.testing.assert_frame_equal(study(n_jobs=2), study(n_jobs=1), check_exact=True)


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_changes_nothing():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        processes, killed = client.run(os.getpid), []

        def kill_one():
            for _ in range(6000):
                for worker, tasks in client.processing().items():
                    if any("run_parcels" in str(task) for task in tasks):
                        os.kill(processes[worker], 9)
                        return killed.append(worker)
                time.sleep(0.01)

        killer = threading.Thread(target=kill_one, daemon=True)
        killer.start()
        table = screen(client=client)
        killer.join()
        assert killed
        assert killed[0] not in client.nthreads()
        pd.testing.assert_frame_equal(table, screen(n_jobs=1), check_exact=True)
        pd.testing.assert_frame_equal(study(client=client), study(n_jobs=1), check_exact=True)


def test_simulated_fields_have_their_covariance():
    rng, frame = np.random.default_rng(0), voronoi(8)
    links = sparse.csr_array(adjacency(frame))
    draws = np.array([car_field(links, 0.8, rng) for _ in range(2000)])
    np.testing.assert_allclose(np.cov(draws.T), np.linalg.inv(0.2 * np.eye(8) + 0.8 * laplacian(frame)), atol=0.08)
    draws, cells = np.vstack([exponential_fields(3, 2.0, rng) for _ in range(2000)]), np.argwhere(np.ones((3, 3)))
    np.testing.assert_allclose(np.cov(draws.reshape(-1, 9).T), np.exp(-cdist(cells, cells) / 2), atol=0.08)


def test_the_papers_design_biases_the_standard_model_alone():
    table = run_study(discrete_design(2), n_sets=20, n_jobs=1)
    assert table.bias["standard"] == pytest.approx(0.189, abs=0.015)
    assert table.coverage["standard"] == 0
    assert abs(table.bias["semiparametric"]) < 0.06
    assert table.coverage["semiparametric"] >= 0.85


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"expected": "base"},
        {"population": "base", "rate": 0.5, "family": "negbin"},
        {"trials": "base", "rate": 0.3},
    ],
)
def test_a_study_on_the_users_map_and_exposure(options):
    frame = MAP.assign(x=10 * MAP.x + 50)
    design = map_design(frame, "x", effect=0.05, confounding=0, **options)
    np.testing.assert_allclose(design.sample().x, frame.x)
    result = run_study(design, {"plain": {"method": "standard", "draws": 200}}, n_sets=12, n_jobs=1).loc["plain"]
    assert abs(result.bias) < 4 * result.bias_se
    assert result.power > 0.8


def test_counts_need_a_rate():
    with pytest.raises(InputError, match="rate="):
        map_design(MAP, population="base")
