"""localopt leaves the rest of the process as it found it, and runs wherever it is installed."""

import gc
import os
import sys
import threading
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor

import matplotlib as mpl
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import constraints as c
import localopt as lo
from constraints.base.process import SharedSetting, collected_warnings, muted_warnings, warn
from localopt.base.process import muted_printing
from tests.support import ROOT, python, small_menu


def shared_state():
    pools = [pool["num_threads"] for pool in threadpool_info()]
    settings = warnings.showwarning, sys.stdout, gc.isenabled(), mpl.rcParams["svg.hashsalt"]
    return list(warnings.filters), pools, settings


def every_kind_of_work(folder):
    menu, limits = small_menu(12), c.Box(-1, 1) & c.Gross(cuts=2)
    posterior, rules = lo.Gaussian().fit(menu), [lo.Gaussian()]
    menu.export(folder / "menu.xlsx")
    return {
        "decide": lambda: lo.decide(posterior, limits & c.AtMost(3)).value,
        "read": lambda: lo.read_menu(folder / "menu.xlsx").estimates.sum(),
        "compare": lambda: lo.compare(menu, limits, rules=rules, draws=2).to_frame().welfare.sum(),
        "validate": lambda: lo.cross_validate(menu, rules, folds=2).by_policy.sum().sum(),
        "hierarchical": lambda: lo.Hierarchical(effort=0.05).fit(menu).log_likelihood,
        "npeb": lambda: lo.NPMLE(solver="npeb").fit(menu).log_likelihood,
        "report": lambda: lo.assess(posterior, {"policy 01": 2}, limits).report(folder / "a.html"),
    }


@pytest.mark.parametrize(
    "kind",
    [
        "decide",
        "read",
        *(
            pytest.param(kind, marks=pytest.mark.slow)
            for kind in ("compare", "validate", "hierarchical", "npeb", "report")
        ),
    ],
)
def test_calls_in_threads_agree_and_leave_the_process_alone(kind, tmp_path):
    work = every_kind_of_work(tmp_path)[kind]
    alone = work()
    with threadpool_limits(2), ThreadPoolExecutor(4) as pool:
        before = shared_state()
        assert list(pool.map(lambda _: work(), range(12))) == [pytest.approx(alone)] * 12
        assert shared_state() == before


@pytest.mark.parametrize("quiet", [muted_warnings, collected_warnings, muted_printing])
def test_another_thread_is_still_heard(quiet, capsys):
    inside, done = threading.Event(), threading.Event()

    def wait():
        with quiet():
            inside.set()
            done.wait()

    (thread := threading.Thread(target=wait)).start()
    try:
        inside.wait()
        with pytest.warns(UserWarning, match="ours|theirs") as heard:  # noqa: PT031
            warnings.warn("theirs", stacklevel=1)
            warn("ours")
        print("printed")
    finally:
        done.set()
        thread.join()
    assert (len(heard), capsys.readouterr().out) == (2, "printed\n")


def test_a_shared_setting_lasts_until_the_last_user_leaves():
    setting = SharedSetting(lambda: mpl.rc_context({"svg.hashsalt": "ours"}))
    with setting:
        with setting:
            pass
        assert mpl.rcParams["svg.hashsalt"] == "ours"
    assert mpl.rcParams["svg.hashsalt"] is None


@pytest.mark.slow
def test_a_damaged_cache_of_compiled_loops_is_made_again(tmp_path):
    fit = "import localopt as lo; print(lo.NPMLE().fit(lo.example_menu()).log_likelihood)"
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    right, files = python("-c", fit, env=env).stdout, sorted(tmp_path.rglob("*.nb?"))
    damage = [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: b"x" * 99]
    for number, file in enumerate(files):
        file.write_bytes(damage[number % 3](file.read_bytes()))
    assert python("-c", fit, env=env).stdout == right
    assert all(file.stat().st_size > 99 for file in files if file.suffix == ".nbi")


@pytest.mark.slow
def test_it_runs_from_a_zip(tmp_path):
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        for path in [*(ROOT / "localopt").rglob("*.*"), *(ROOT / "constraints").rglob("*.py")]:
            if path.suffix != ".pyc" and "__pycache__" not in path.parts:
                archive.write(path, path.relative_to(ROOT))
    env = os.environ | {"PYTHONPATH": str(tmp_path / "both.zip")}
    code = (
        "import localopt.cli.main as m; print(m.__file__); m.main(['demo', '--report', 'a.html'])"
    )
    assert "both.zip" in python("-c", code, cwd=tmp_path, env=env).stdout
    assert (tmp_path / "a.html").exists()
