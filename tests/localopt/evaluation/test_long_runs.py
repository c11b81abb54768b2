import json
import os
import shutil
import signal
import subprocess
import sys
import time

import cvxpy as cp
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import localopt as lo
from constraints import Box, Custom, Freeze, LpBall, PolicyVariable
from tests.support import FORMATS, small_menu

RAW = [lo.PlugIn()]


class Interrupted:
    """The plug-in rule, until Ctrl-C is pressed at a given fit."""

    name = "mine"

    def __init__(self, at=np.inf):
        self.at, self.fits = at, 0

    def fit(self, menu):
        self.fits += 1
        if self.fits == self.at:
            raise KeyboardInterrupt
        return lo.PlugIn().fit(menu)


@pytest.mark.slow
def test_workers_give_the_same_numbers_with_raw_constraints_and_lambdas():
    menu = small_menu()
    # Ids this low are the ones that a fresh worker hands out again.
    v, t = cp.Variable(12, var_id=1), cp.Variable(12, var_id=2)
    raw = [v <= t, -v <= t, cp.sum(t) <= 1, v <= 0.3]
    cp.Problem(cp.Maximize(cp.sum(v)), raw).solve()
    sets = {
        "raw": Custom(raw, variable=v),
        "lambda": LpBall(2) & Custom(lambda v, policies: [policies["cost"].to_numpy() @ v <= 0]),
    }
    lo.decide(lo.PlugIn().fit(menu), sets["raw"])
    serial, parallel = (lo.compare(menu, sets, draws=10, n_jobs=n) for n in (1, 2))
    assert serial.to_frame().equals(parallel.to_frame())
    assert serial.contributions().equals(parallel.contributions())
    serial, parallel = (lo.simulate(menu, [10], replications=10, n_jobs=n) for n in (1, 2))
    assert serial.to_frame().equals(parallel.to_frame())


def test_draws_run_with_one_blas_thread_and_the_newton_engine():
    seen = []

    class Watched(lo.NPMLE):
        def fit(self, menu):
            posterior = super().fit(menu)
            seen.append((posterior.solver, {pool["num_threads"] for pool in threadpool_info()}))
            return posterior

    with threadpool_limits(2):
        lo.compare(small_menu(), LpBall(2), rules=[Watched()], draws=2)
    assert seen == [("newton", {1})] * 2


def test_warnings_from_draws_come_once():
    menu = small_menu(types=["rare"] + ["usual"] * 11)
    with pytest.warns(lo.LocaloptWarning, match="'rare'") as caught:
        lo.compare(menu, LpBall(2), rules=[lo.Gaussian()], draws=20)
    assert len(caught) == 1


def test_the_progress_bar_shows_only_in_a_terminal(capsys, monkeypatch):
    lo.compare(small_menu(), LpBall(2), rules=RAW, draws=9)
    assert capsys.readouterr() == ("", "")
    for stream in (sys.stdout, sys.stderr):
        monkeypatch.setattr(stream, "isatty", lambda: True)
    lo.compare(small_menu(), LpBall(2), rules=RAW, draws=9)
    assert "0/9" in capsys.readouterr().err


@pytest.mark.parametrize(
    "run",
    [
        lambda **options: lo.compare(small_menu(), LpBall(2), draws=30, **options),
        lambda **options: lo.simulate(small_menu(), [10], replications=30, **options),
    ],
    ids=["compare", "simulate"],
)
def test_an_interrupted_run_resumes_to_the_same_result(run, tmp_path):
    path, resumed = tmp_path / "run.json", Interrupted()
    with pytest.raises(KeyboardInterrupt):
        run(rules=[Interrupted(at=20)], checkpoint=path)
    assert (
        run(rules=[resumed], checkpoint=path)
        .to_frame()
        .equals(run(rules=[Interrupted()]).to_frame())
    )
    assert resumed.fits == 1 + 8 + 30 - 16  # its description, a replayed batch, and the rest


def raw_box(upper):
    v = cp.Variable(12)
    return {"set": [v >= -1, v <= upper]}


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"menu": small_menu(seed=1)}, "table"),
        ({"sets": raw_box(np.where(np.arange(12) == 5, 1.001, 1))}, "sets"),
        ({"sets": {"set": Box(-1, 1)}}, "sets"),
        ({"rules": [lo.Gaussian(scale_floor=0.02)]}, "rules"),
        ({"eta": 2}, "eta"),
        ({"mu": 2}, "mu"),
        ({"seed": 1}, "seed"),
        ({"kappa": 1}, "kappa"),
    ],
)
def test_a_checkpoint_from_other_inputs_is_refused(change, named, tmp_path):
    def run(**changes):
        inputs = {"menu": small_menu(), "sets": raw_box(np.ones(12)), "rules": [lo.Gaussian()]}
        return lo.compare(**inputs | changes, draws=2, checkpoint=tmp_path / "run.json")

    assert run().to_frame().equals(run().to_frame())
    with pytest.raises(lo.SavedFileError, match=rf"other inputs \({named}\)"):
        run(**change)


def test_a_checkpoint_is_refused_when_code_differs_only_on_the_draws(tmp_path):
    def run(radius):
        limits = Custom(lambda v, policies: [cp.norm(v) <= (1 if len(policies) == 12 else radius)])
        options = {"rules": RAW, "replications": 2, "p": 2, "checkpoint": tmp_path / "run.json"}
        return lo.simulate(small_menu(), 5, limits, **options).to_frame()

    assert run(1).equals(run(1))
    with pytest.raises(lo.SavedFileError, match="the code of a rule or a set"):
        run(2)


def test_another_file_is_never_taken_for_a_checkpoint(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(lo.SavedFileError, match="not a localopt checkpoint"):
        lo.compare(small_menu(), LpBall(2), draws=2, checkpoint=tmp_path / "notes.txt")
    assert (tmp_path / "notes.txt").read_text() == "mine"


def saved_run(command, **options):
    menu = lo.read_menu(FORMATS / "table.csv")
    sets = {"set": LpBall(2) & Freeze({"age": {"max": 5}})}
    if command == "compare":
        return lo.compare(menu, sets, rules=[lo.PlugIn(), lo.Gaussian()], draws=12, **options)
    return lo.simulate(
        menu, [10], sets, rules=[lo.PlugIn(), lo.Gaussian()], replications=12, **options
    )


@pytest.mark.parametrize("version", [1, 2, 3])
@pytest.mark.parametrize("command", ["compare", "simulate"])
def test_every_format_version_still_resumes(command, version, tmp_path):
    path = shutil.copy(FORMATS / f"checkpoint-v{version}-{command}.json", tmp_path)
    resumed, fresh = (saved_run(command, **o).to_frame() for o in ({"checkpoint": path}, {}))
    # Coverage is averaged over the draws that recorded it, which these saved ones did not.
    resumed, fresh = (
        table.filter(regex="^(?!.*coverage)").iloc[:, 3:] for table in (resumed, fresh)
    )
    np.testing.assert_allclose(resumed, fresh, rtol=1e-5)


def cones(axis=0, alpha=0.5, twice="first", rows=slice(None)):
    names = lo.read_menu(FORMATS / "table.csv").names
    v, t = PolicyVariable(names[rows]), cp.Variable(len(names))
    first, second = v[0], v[1]
    limits = [
        cp.SOC(np.full(2, 0.3), cp.reshape(v[:4], (2, 2), order="F"), axis=axis),
        cp.PowCone3D(v[4] + 0.2, v[5] + 1, v[6], alpha),
        first + second + (first if twice == "first" else second) <= 0.1,
        v <= t,
    ]
    return {"set": Box(-1, 1) & limits}


def run_cones(path, **changes):
    menu = lo.read_menu(FORMATS / "table.csv")
    return lo.compare(menu, cones(**changes), rules=RAW, draws=12, checkpoint=path).to_frame()


@pytest.mark.parametrize(
    "change", [{"axis": 1}, {"alpha": 0.3}, {"twice": "second"}, {"rows": slice(None, None, -1)}]
)
def test_a_checkpoint_knows_a_constraints_own_data(change, tmp_path):
    assert run_cones(tmp_path / "run.json").equals(run_cones(tmp_path / "run.json"))
    with pytest.raises(lo.SavedFileError, match="wiring of sets"):
        run_cones(tmp_path / "run.json", **change)


def test_a_version_1_checkpoint_of_cones_resumes_only_with_the_same_data(tmp_path):
    path = shutil.copy(FORMATS / "checkpoint-v1-cones.json", tmp_path)
    for change in ({"axis": 1}, {"alpha": 0.3}):
        with pytest.raises(lo.SavedFileError, match="a rule or a set"):
            run_cones(path, **change)
    np.testing.assert_allclose(run_cones(path).iloc[:, 3:], run_cones(None).iloc[:, 3:], rtol=1e-5)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def start_command(tmp_path, *flags):
    small_menu(40).export(tmp_path / "t.csv")
    command = [
        sys.executable,
        "-m",
        "localopt",
        "compare",
        "t.csv",
        "--checkpoint",
        "run.json",
        "-o",
        "out.csv",
    ]
    return subprocess.Popen([*command, *flags], cwd=tmp_path, stderr=subprocess.PIPE, text=True)


def assert_same_as_serial(tmp_path, draws):
    serial = lo.compare(lo.read_menu(tmp_path / "t.csv"), {"l2": LpBall(2)}, draws=draws)
    assert (tmp_path / "out.csv").read_text() == serial.export(format="csv")


@pytest.mark.slow
@pytest.mark.parametrize(("stop", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_stopped_command_resumes(stop, code, tmp_path):
    with start_command(
        tmp_path, "--draws", "300", "--jobs", "2" if code == 130 else "1"
    ) as process:
        wait_for((tmp_path / "run.json").exists)
        process.send_signal(stop)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == code
    assert len(json.loads((tmp_path / "run.json").read_text())["rows"]) < 300
    with start_command(tmp_path, "--draws", "300") as process:
        assert process.wait() == 0
    assert_same_as_serial(tmp_path, 300)


@pytest.mark.slow
def test_a_dask_cluster_survives_the_loss_of_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        victim = next(iter(client.run(os.getpid).values()))
        with start_command(
            tmp_path, "--draws", "400", "--scheduler", cluster.scheduler_address
        ) as process:
            wait_for((tmp_path / "run.json").exists)
            wait_for(lambda: all(client.processing().values()))
            os.kill(victim, signal.SIGKILL)
            assert process.wait(300) == 0
    assert_same_as_serial(tmp_path, 400)


def hierarchical_run(path, draws):
    rules = [lo.PlugIn(), lo.Hierarchical(effort=0.1)]
    menu = lo.read_menu(FORMATS / "table.csv")
    return lo.compare(menu, LpBall(2), rules=rules, draws=draws, checkpoint=path).to_frame()


def test_a_finished_run_of_the_earlier_hierarchical_model_gives_its_old_result(tmp_path):
    path = shutil.copy(FORMATS / "checkpoint-v2-hierarchical.json", tmp_path)
    with pytest.warns(lo.LocaloptWarning, match="This is its result"):
        table = hierarchical_run(path, 8)
    assert table["welfare"].tolist() == pytest.approx([14.289959, 9.1657593])


def test_an_unfinished_run_of_the_earlier_model_starts_again_and_is_kept(tmp_path):
    document = json.loads((FORMATS / "checkpoint-v2-hierarchical.json").read_text())
    text = json.dumps(document | {"rows": document["rows"][:3]})
    (path := tmp_path / "run.json").write_text(text)
    with pytest.warns(lo.LocaloptWarning, match="starts again"):
        table = hierarchical_run(path, 8)
    assert table.equals(hierarchical_run(None, 8))
    assert (tmp_path / "run.json.earlier").read_text() == text
