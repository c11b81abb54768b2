import io
import json
import os
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import localopt as lo
from constraints import Box, LpBall
from tests.support import AWKWARD_NAMES, small_menu


@pytest.fixture(scope="module")
def results():
    menu = small_menu(8, names=AWKWARD_NAMES)
    posterior, limits = lo.Gaussian().fit(menu), LpBall(2, name="a & <b>") & Box(-1, 1)
    decision = lo.decide(posterior, limits)
    options = {"sets": {"<b>_$": limits}, "rules": [lo.PlugIn()]}
    return {
        "menu": menu,
        "posterior": posterior,
        "decision": decision,
        "frontier": decision.frontier("a & <b>", [0, 1]),
        "sweep": lo.sweep(posterior, limits, [1, 2]),
        "comparison": lo.compare(menu, draws=2, **options),
        "study": lo.simulate(menu, [5], replications=2, **options),
    }


@pytest.mark.parametrize(
    "kind", ["menu", "posterior", "decision", "frontier", "sweep", "comparison", "study"]
)
def test_every_result_prints_and_exports(results, kind, tmp_path):
    result = results[kind]
    assert 2 < len(repr(result).splitlines()) <= 18
    assert "<table>" in result._repr_html_()
    assert "<b>" not in result._repr_html_()
    for suffix in ("csv", "json", "xlsx", "md", "tex"):
        result.export(tmp_path / f"out.{suffix}")
    expected = result.to_frame().select_dtypes("number").reset_index(drop=True)
    records = pd.DataFrame(
        json.loads((tmp_path / "out.json").read_text(), parse_constant=pytest.fail)
    )
    for table in (pd.read_csv(tmp_path / "out.csv"), pd.read_excel(tmp_path / "out.xlsx"), records):
        np.testing.assert_allclose(table[expected.columns].astype(float), expected, rtol=1e-12)
    assert (tmp_path / "out.md").read_text().count("\n") == len(expected) + 2
    assert (tmp_path / "out.tex").read_text().count("\\\\\n") == len(expected) + 1


def test_markup_in_names_stays_text():
    frame = pd.DataFrame({"a_b": [-1234.5, np.inf]}, pd.Index(["R&D 5% $|<b>", "[x]"], name="name"))
    assert lo.export(frame, format="markdown").splitlines()[2] == r"| R\&D 5% \$\|\<b\> | -1,234 |"
    assert lo.export(frame, format="latex").splitlines()[2:6] == [
        r"name & a\_b \\",
        r"\midrule",
        r"R\&D 5\% \$\textbar{}\textless{}b\textgreater{} & $-1{,}234$ \\",
        r"{[}x{]} & $\infty$ \\",
    ]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_compiles(results, tmp_path):
    body = "".join(result.export(format="latex") + "\n" for result in results.values())
    document = (
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    (tmp_path / "a.tex").write_text(document)
    run = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "a.tex"], cwd=tmp_path, capture_output=True
    )
    assert run.returncode == 0, run.stdout


def test_text_is_aligned_and_rounding_never_makes_a_zero():
    frame = pd.DataFrame({"name": ["学校", "a\x1bb", "c"], "x": [12.345, 0.0004, 100.0]})
    assert (
        lo.export(frame, format="text")
        == "name       x\n学校    12.3\na b   0.0004\nc      100.0\n"
    )


def test_a_failed_write_leaves_the_old_file_and_no_litter(results, tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(lo.LocaloptError, match="No space left"):
        results["decision"].export(tmp_path / "out.csv")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.csv", "old")]


def test_no_result_is_written_over_its_input(tmp_path):
    small_menu().export(tmp_path / "in.csv")
    (tmp_path / "link.csv").symlink_to(tmp_path / "in.csv")
    decision = lo.decide(lo.PlugIn().fit(lo.read_menu(tmp_path / "in.csv")), LpBall(2))
    with pytest.raises(lo.LocaloptError, match="is an input"):
        decision.export(tmp_path / "link.csv")
    assert len(lo.read_menu(io.BytesIO((tmp_path / "in.csv").read_bytes()))) == 12


@pytest.mark.parametrize("format", ["text", "markdown", "latex"])
def test_a_column_of_mixed_scales_rounds_nothing_to_a_wrong_figure(format):
    table = pd.DataFrame({"regret": [3.1e9, 0.634, 2.5e8, 12.46, 4e9]})
    shown = lo.export(table, format=format)
    assert "0.634" in shown
    assert "12.5" in shown
