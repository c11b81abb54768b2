import io
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import localopt as lo
from constraints import LpBall, read_set
from localopt.cli.main import main
from tests.support import ROOT, python


@pytest.fixture
def run(menu, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    menu.export("t.csv")
    shutil.copy(ROOT / "examples" / "sets" / "political.toml", "p.toml")

    def run(line, code=0):
        try:
            ended = main(shlex.split(line))
        except SystemExit as stop:
            ended = stop.code
        printed = capsys.readouterr()
        assert ended == code, printed.err
        return printed

    return run


def table(printed):
    return pd.read_csv(io.StringIO(printed.out), index_col=0)


def test_the_demo_fits_one_screen(run):
    printed = run("demo --save-table mine.csv")
    lines = printed.out.splitlines()
    assert len(lines) <= 23
    assert max(map(len, lines)) <= 80
    assert "synthetic" in lines[0]
    assert [line.split()[0] for line in lines[5:9]] == [
        "hierarchical",
        "plug-in",
        "gaussian",
        "npmle",
    ]
    assert (printed.err, len(lo.read_menu("mine.csv"))) == ("", 120)


@pytest.mark.parametrize(
    "rule", [lo.PlugIn(), lo.Gaussian(), lo.NPMLE()], ids=lambda rule: rule.name
)
def test_decide_prints_the_direction_and_a_planner_gets_the_same(run, rule):
    flags = "--set p.toml --mu 1.5 --eta child=2 adult=1 climate=1 --format csv"
    direct = run(f"decide t.csv --rule {rule.name} {flags}")
    eta = {"child": 2, "adult": 1, "climate": 1}
    expected = lo.decide(rule.fit(lo.read_menu("t.csv")), read_set("p.toml"), 1.5, eta)
    assert_allclose(table(direct)["direction"], expected.direction, rtol=1e-12)
    run(f"fit t.csv --rule {rule.name} -o posterior.json")
    assert run(f"decide posterior.json {flags}").out == direct.out


def test_a_pipe_from_fit_to_decide_and_a_bare_table(run, monkeypatch):
    direct = run("decide t.csv --rule gaussian --format csv").out
    for fit, flag in (("json", ""), ("csv", "--means")):
        fitted = run(f"fit t.csv --rule gaussian --format {fit}").out
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(fitted.encode())))
        assert run(f"decide - {flag} --format csv").out == direct


def test_explain_and_sweep(run):
    assert "unbounded" in run("decide t.csv --rule plug-in --explain").out
    explained = table(
        run("decide t.csv --rule plug-in --set p.toml --set l1 --explain --format csv")
    )
    assert explained.index[[0, -1]].tolist() == ["Overall size at most 1", "LpBall(1)"]
    assert list(table(run("decide t.csv --rule plug-in --mu 2 -1 --format csv"))) == [
        "mu=-1",
        "mu=2",
        "sign",
    ]


def test_compare_and_simulate_match_the_library(run):
    menu, rules = lo.read_menu("t.csv"), [lo.PlugIn(), lo.Gaussian(covariates="age")]
    flags = "--rule plug-in gaussian --covariate age --seed 4 --eta low_income --format csv"
    options = {"rules": rules, "seed": 4, "eta": "low_income"}
    result = lo.compare(
        menu, {"l2": LpBall(2), "p": read_set("p.toml")}, [0.5, 3], kappa=1, draws=2, **options
    )
    printed = run(
        f"compare t.csv --set l2 p.toml --mu 0.5 3 --kappa 1 --draws 2 --show differences {flags}"
    )
    assert printed.out == lo.export(result.differences(), format="csv")
    study = lo.simulate(menu, [30], truth="skewed", replications=2, **options)
    assert run(
        f"simulate t.csv --sizes 30 --truth skewed --replications 2 {flags}"
    ).out == study.export(format="csv")


def test_reading_flags_and_warnings(run, tmp_path):
    (tmp_path / "odd.csv").write_text("name;gain;cost;wtp_se;cost_se\na;1.500;1;1;1\nb;2;1;;1\n")
    printed = run(
        "fit odd.csv --rule plug-in --column wtp=gain --decimal , --missing drop "
        "--correlation -0.9 --format csv"
    )
    assert table(printed)["wtp"].tolist() == [1500]
    assert (
        printed.err.splitlines(True)[0]
        == "localopt: warning: odd.csv: dropped 1 with missing values: 'b'.\n"
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("decide nowhere.csv", "Cannot read nowhere.csv"),
        ("decide t.csv --set l3", "l1, l2 or linf"),
        ("decide t.csv --rule best", "invalid choice"),
        ("decide t.csv --rule gaussian --eta kid=1", "type 'kid'"),
        ("decide t.csv -o t.csv", "is an input"),
        ("decide t.csv --set p.toml -o p.toml", "is an input"),
        ("decide t.csv --report r.pdf", "must end in .html"),
        ("decide t.csv -o a.html --report a.html", "same name"),
        ("decide t.csv -o out.doc", "Give a format"),
        ("decide t.csv --format xlsx", "needs a file"),
        ("decide t.csv --rule gaussian --gap 0.01", "--gap would have no effect"),
        ("decide t.csv --means --correlation 0", "already fitted"),
        ("compare t.csv -o missing/out.csv", "folder does not exist"),
    ],
)
def test_errors_take_a_line_or_two_and_exit_with_2(run, line, message):
    printed = run(line, code=2)
    assert message in printed.err
    assert printed.out == ""
    assert printed.err.count("\n") <= 2


def test_help_imports_no_numerical_library():
    run = python("-X", "importtime", "-m", "localopt", "--help")
    assert "simulate" in run.stdout
    assert not any(library in run.stderr for library in ("cvxpy", "numpy", "pandas"))


def test_a_users_own_constraints_file_is_detected(tmp_path):
    (tmp_path / "constraints.py").write_text("")
    run = python("-c", "import localopt", cwd=tmp_path, check=False)
    assert "constraints.py hides the `constraints` package" in run.stderr


def test_a_time_limit_is_reported_with_the_plan(run, tmp_path):
    (tmp_path / "few.toml").write_text("[ball]\np = inf\n[at_most]\ncount = 3")
    printed = run("decide t.csv --rule gaussian --set few.toml --time-limit 1e-9")
    assert "stopped at the time limit" in printed.err
    assert "The search stopped within" in printed.out
    assert "stopped" not in "".join(run("decide t.csv --set few.toml --time-limit 600"))


def test_without_a_rule_the_hierarchical_one_is_mentioned_once(run):
    assert run("decide t.csv").err.count("--rule hierarchical") == 1
    printed = run("decide t.csv --rule hierarchical --effort 0.1 --seed 2 --covariate category")
    assert "90% interval for the true gain" in printed.out
    assert "too narrow" not in printed.out
    assert printed.err == ""
    assert "too sure" in run("fit t.csv --rule gaussian --format csv").err
    assert "needs no floor" in run("fit t.csv --rule hierarchical --scale-floor 1", code=2).err


def test_cross_validation_leads_with_the_hierarchical_rule(run):
    printed = run("cross-validate t.csv --folds 2 --effort 0.1 --format csv")
    assert table(printed).index.tolist() == ["hierarchical", "gaussian", "npmle"]


def test_the_further_questions(run, tmp_path):
    (tmp_path / "plan.csv").write_text("Synthetic rebate 1,0.5\nSynthetic preschool 1,-0.1\n")
    printed = run("assess t.csv --plan plan.csv --set p.toml --effort 0.1 --by type")
    assert all(words in printed.out for words in ("hierarchical", "Breaks", "rises"))
    hedged = run("hedge t.csv --rule gaussian --mu 0.5 3 --eta 1 child=2,default=1").out
    assert hedged.count("child=2.0 default=1.0") == 2
    studies = table(run("value-of-study t.csv --rule gaussian --size 2 --format csv"))
    assert studies.columns.tolist()[:2] == ["value", "value_if_perfect"]
    assert table(run("decide t.csv --rule gaussian --eta 1 2 --format csv")).shape == (120, 3)
    (tmp_path / "by.toml").write_text("ball = {p = 2}\nbudget_neutral = {within = ['type']}")
    assert "[child]" in run("decide t.csv --rule gaussian --set by.toml --by-group").out
    assert "is an input" in run("assess t.csv --plan plan.csv -o plan.csv", code=2).err


@pytest.mark.parametrize("flag", ["-o /proc/out.csv", "--report /proc/out.html", "-o no/out.csv"])
def test_an_output_that_cannot_be_written_is_found_before_the_work(run, flag, monkeypatch):
    monkeypatch.setattr(
        "localopt.questions.compare.compare", lambda *_, **__: pytest.fail("the work started")
    )
    assert "out." in run(f"compare t.csv {flag}", code=2).err


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.slow
def test_a_full_standard_output_gives_one_line(run):
    command = [sys.executable, "-m", "localopt", "fit", "t.csv", "--rule", "plug-in"]
    with Path("/dev/full").open("w") as full:
        ended = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert (ended.returncode, len(ended.stderr.splitlines())) == (2, 1)
