"""Any number of cards, in this process or on a cluster, gives the same bits."""

import functools
import logging
import os
import signal
from concurrent.futures import ThreadPoolExecutor

import distributed
import numpy as np
import pytest
from pyscf import scf

from seri_gen import InputError, SeriGenError, make_plan
from seri_gen.host import cluster as cluster_module
from seri_gen.host.runtime import cards
from tests.host.fock.molecules import SMALL, on_overlay, water
from tests.host.runtime.stand_in import built_export, needs_xrt_headers

LOCAL = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "threads_per_worker": 1,
    "silence_logs": logging.CRITICAL,
}


def results(callback=None, **settings):
    mf = on_overlay(water().RHF().set(callback=callback, conv_tol=1e-6), **SMALL | settings).run()
    found = [*mf.get_jk(), mf.e_tot, mf.nuc_grad_method().kernel()]
    return np.concatenate([np.ravel(each) for each in found]).tobytes(), mf.accelerator_figures


@functools.cache
def of_one_card():
    return results()[0]


@pytest.mark.parametrize("count", [3, 8])
def test_cards_of_one_process(count):
    found, figures = results(cards=count)
    assert found == of_one_card() and figures["cards"] == count


@pytest.mark.xdist_group("fock-0")
def test_two_simulated_cards_share_the_cycles():
    (one, alone), (two, together) = (results(engine="rtl", cards=count) for count in (1, 2))
    assert one == two == of_one_card()
    assert 0.5 < together["cycles"] / alone["cycles"] < 0.7


@pytest.mark.slow
@needs_xrt_headers
def test_two_cards_through_xrt_keep_their_tables(xrt, tmp_path, monkeypatch):
    # The stand-in serves one thread at a time.
    monkeypatch.setattr(cards, "ThreadPoolExecutor", lambda _: ThreadPoolExecutor(1))
    settings = {"engine": "card", "xclbin": built_export(make_plan("fock", **SMALL), tmp_path), "cards": 2}
    with pytest.raises(InputError, match="cannot open card 1"):
        on_overlay(water().RHF(), **settings).get_jk(dm=np.eye(7))
    xrt.further_cards = 1
    mf, model, sent = on_overlay(water().RHF(), **settings), on_overlay(water().RHF(), **SMALL), []
    counted = []
    with mf._builder:
        for _ in range(2):
            assert np.array_equal(mf.get_jk(dm=np.eye(7)), model.get_jk(dm=np.eye(7)))
            sent.append(xrt.bytes_to_card)
            counted.append(mf.accelerator_figures["bytes_sent"])
    assert sent[1] - sent[0] == counted[1] - counted[0] < 0.8 * counted[0]


@pytest.fixture
def cluster():
    with distributed.LocalCluster(n_workers=3, **LOCAL) as own:
        yield own


def kill_in_its_next_task(dask_worker):
    from seri_gen.host.cluster import _workers_card

    _workers_card.run = lambda *_: os.kill(os.getpid(), signal.SIGKILL)


@pytest.mark.slow
def test_a_cluster_gives_the_same_bits_though_a_worker_dies_in_a_build(cluster, caplog):
    address = cluster.scheduler_address
    for count in (1, None, 8):
        found, figures = results(scheduler=address, cards=count)
        assert found == of_one_card() and figures["cards"] == (count or 3)
    assert results(scheduler=address, cards=2, engine="rtl")[0] == of_one_card()

    with distributed.Client(address, set_as_default=False) as client:
        victim = min(client.nthreads())

        def kill(state):
            if state["cycle"] == 1:
                client.run(kill_in_its_next_task, workers=[victim])

        assert results(kill, scheduler=address, cards=3)[0] == of_one_card()
        assert victim not in client.nthreads()


@pytest.mark.slow
def test_with_no_worker_left_the_run_ends_and_the_checkpoint_is_whole(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster_module, "PATIENCE_SECONDS", 2)
    energies = []

    def lose_all(state):
        energies.append(state["e_tot"])
        if state["cycle"] == 1:
            cluster.scale(0)
            cluster.sync(cluster._correct_state)

    mf = water().RHF().set(chkfile=str(tmp_path / "chk"), callback=lose_all)
    with pytest.raises(SeriGenError, match="no worker left"):
        on_overlay(mf, scheduler=cluster.scheduler_address).run()
    assert scf.chkfile.load(mf.chkfile, "scf/e_tot") == energies[-1] and len(energies) == 2
    assert water().RHF().set(chkfile=mf.chkfile, init_guess="chkfile").run().converged
