"""The project as a whole: its layers, its public names, its examples, its docs and its install."""

import ast
import json
import re
import shutil
import subprocess
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import constraints
import localopt as lo
from docs import refresh
from tests.support import DATA, ROOT, python

PAGES = refresh.PAGES
CODE_MAP = ROOT / "docs" / "code-map.md"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M)


def test_no_two_modules_import_each_other():
    """lint-imports holds the order of the folders, and this the order within them."""
    graph = {}
    for path in [*(ROOT / "localopt").rglob("*.py"), *(ROOT / "constraints").rglob("*.py")]:
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        imports = [
            n for n in ast.walk(ast.parse(path.read_text())) if isinstance(n, ast.ImportFrom)
        ]
        graph[module] = {n.module for n in imports} | {
            f"{n.module}.{a.name}" for n in imports for a in n.names
        }
    # `from localopt import plots` needs the submodule, and nothing from the package itself.
    TopologicalSorter({k: v - {"localopt", "localopt.plots"} for k, v in graph.items()}).prepare()


def test_type_checkers_see_every_public_name():
    imports = ast.walk(ast.parse(Path(lo.__file__).read_text()))
    typed = {a.asname for n in imports if isinstance(n, ast.ImportFrom) for a in n.names}
    assert typed - {None} == set(lo.__all__)


@pytest.mark.slow
def test_the_recipe_for_a_question_works(tmp_path):
    """Followed on a copy of the source, as docs/code-map.md gives it."""
    (question,), listed = blocks(CODE_MAP, "py"), blocks(CODE_MAP, "diff")[0].removeprefix("+")
    shutil.copytree(ROOT / "localopt", tmp_path / "localopt", ignore=lambda *_: ["__pycache__"])
    (tmp_path / "localopt" / "questions" / "movers.py").write_text(question)
    package = tmp_path / "localopt" / "__init__.py"
    package.write_text(package.read_text().replace("_QUESTIONS = (\n", f"_QUESTIONS = (\n{listed}"))
    lo.example_menu().export(tmp_path / "t.csv")
    code = """import localopt as lo, localopt.cli.main as command
command.main("movers t.csv --rule plug-in --count 3 --report a.html -o a.csv".split())
print(lo.Movers.__name__, lo.plots.movers.__name__)"""
    assert "Movers plot_movers" in python("-c", code, cwd=tmp_path).stdout
    assert (tmp_path / "a.csv").read_text().count("\n") == 4
    assert "<img" in (tmp_path / "a.html").read_text()


def test_every_public_name_exists_and_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    for package in (lo, constraints, lo.plots):
        for name in package.__all__:
            assert getattr(package, name) is not None
            assert re.search(rf"\b{name}\b", manual), name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize(
    "page",
    [PAGES[0], *(pytest.param(page, marks=pytest.mark.slow) for page in PAGES[1:])],
    ids=lambda page: page.name,
)
def test_the_output_shown_is_what_each_example_prints(page, menu_folder):
    """Numbers may differ by a sampler's noise, since rounding differs between machines."""
    text, number = page.read_text(), re.compile(r"\d[\d,]*\.?\d*")
    examples = refresh.EXAMPLE.findall(text)
    for (*_, shown), printed in zip(examples, refresh.outputs(text, menu_folder), strict=True):
        assert number.sub("", printed).split() == number.sub("", shown).split()
        for ours, theirs in zip(number.findall(printed), number.findall(shown), strict=True):
            last_place = 1.01 * 0.1 ** len(theirs.partition(".")[2])
            ours, theirs = (float(each.replace(",", "")) for each in (ours, theirs))
            assert ours == pytest.approx(theirs, rel=0.05, abs=last_place)


def test_the_notebook_is_the_tutorial():
    assert json.loads((ROOT / "docs" / "tutorial.ipynb").read_text()) == refresh.notebook()


@pytest.mark.slow
def test_the_notebook_runs_in_a_kernel_where_progress_is_no_error(tmp_path):
    client, notebooks = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = notebooks.read(ROOT / "docs" / "tutorial.ipynb", as_version=4)
    notebook.cells.append(notebooks.v4.new_code_cell("_ = lo.compare(menu, limits, draws=8)"))
    client.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    assert (tmp_path / "briefing.html").exists()
    streams = {output.get("name") for output in notebook.cells[-1].outputs}
    assert streams
    assert "stderr" not in streams


def test_set_files_in_the_manual_work(tmp_path):
    posterior = lo.Gaussian().fit(lo.example_menu())
    for text in (text for page in PAGES for text in blocks(page, "toml")):
        (tmp_path / "set.toml").write_text(text)
        limits = constraints.Box(-1, 1) & constraints.read_set(tmp_path / "set.toml")
        assert lo.decide(posterior, limits).value > 0


@pytest.fixture
def menu_folder(tmp_path):
    refresh.furnish(tmp_path)
    return tmp_path


@pytest.mark.slow
@pytest.mark.parametrize(
    "script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name
)
def test_examples_run(script, menu_folder):
    quick = (
        ["policies.csv", "--draws", "4", "--replications", "2"] if script.stem == "paper" else []
    )
    run = python(script, *quick, cwd=menu_folder)
    assert run.stdout.strip()
    assert run.stderr == ""


@pytest.mark.parametrize(
    "path", sorted((ROOT / "examples" / "sets").iterdir()), ids=lambda path: path.name
)
def test_ready_set_files_work(path):
    assert lo.decide(lo.Gaussian().fit(lo.example_menu()), constraints.read_set(path)).value > 0


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_it_works_installed_outside_the_checkout(source, tmp_path):
    requirement = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        python("-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
        requirement = next(tmp_path.glob("*.whl"))
    python("-m", "venv", tmp_path / "env")
    programs = tmp_path / "env" / "bin"
    subprocess.run([programs / "pip", "install", "--quiet", requirement], check=True)

    def command(*arguments):
        return subprocess.check_output([programs / "localopt", *arguments], cwd=tmp_path, text=True)

    for file in ("localopt/py.typed", "constraints/py.typed", "localopt/meeting/templates/page.js"):
        assert list((tmp_path / "env").glob(f"lib/*/site-packages/{file}"))
    if source == "git":  # it builds the same wheel, whose loops are slow to compile
        lo.example_menu().export(tmp_path / "t.csv")
        assert "synthetic" in command("decide", "t.csv", "--rule", "gaussian", "--report", "a.html")
        return
    assert "synthetic" in command("demo", "--save-table", "t.csv", "--report", "demo.html")
    table = DATA / "us_policies.csv" if DATA.is_dir() else "t.csv"
    for rule in ("plug-in", "gaussian", "npmle"):
        assert command("decide", table, "--rule", rule, "--format", "csv").count("\n") > 120
