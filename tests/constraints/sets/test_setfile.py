from pathlib import Path

import numpy as np
import pytest

import constraints as c
from constraints.sets.setfile import KINDS, MOST_BYTES

VERSION_1 = Path(__file__).parents[2] / "formats" / "set-v1.toml"
SIMPLE = '[ball]\np = 1\n\n[freeze]\nwhere = ["École"]\n'


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "set.toml"
    path.write_bytes(text.encode(encoding))
    return c.read_set(path)


def test_every_named_set_has_a_table():
    exported = [getattr(c, name) for name in c.__all__]
    sets = {x for x in exported if isinstance(x, type) and issubclass(x, c.ConsiderationSet)}
    assert sets - {c.ConsiderationSet, c.Custom, c.Soft} == set(KINDS.values())


@pytest.mark.parametrize(
    ("d", "inside"), [(0, True), (-0.2, True), (-0.3, False), (-0.5, True), (-1.2, False)]
)
def test_format_version_1_still_reads(policies, d, inside):
    assert c.read_set(VERSION_1).contains([0.5, 1, 0, d], policies) == inside


def test_a_file_means_the_same_as_python(tmp_path, policies, gradient):
    text = "times = 2\n[ball]\np = 2\n[[box]]\nupper = 0.5\n[[box]]\nlower = -0.4\n[budget_neutral]"
    python = 2 * (c.LpBall(2) & c.Box(upper=0.5) & c.Box(lower=-0.4) & c.BudgetNeutral())
    ours, theirs = (x.maximize(gradient, policies) for x in (read(tmp_path, text), python))
    assert ours.direction.equals(theirs.direction)


def test_balls_by_name():
    assert [c.read_set(name).p for name in ("l1", "L2", "linf")] == [1, 2, np.inf]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_as_editors_save_it(tmp_path, encoding, newline):
    limit = read(tmp_path, SIMPLE.replace("\n", newline), encoding)
    assert limit.maximize({"École": 2, "b": 1}).direction.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[bal]\np = 2", "set.toml.*'bal'.*Did you mean 'ball'"),
        ("[ball]\np = 2\nraduis = 1", r"\[ball\].*Did you mean 'radius'"),
        ("[ball]\nradius = 1", "'p' is missing"),
        ("[ball]\np = \"__import__('os')\"", "p must be a finite number"),
        ("[ball]\np = 2\n[ball]\np = 1", "double its brackets"),
        ("[freeze]\nwhere = \u201ca\u201d", "curly quotes"),
        ("```toml\n[ball]\np = 2\n```", "backticks"),
        ('version = "2"\n[ball]\np = 2', "no quotes"),
        ("ball = 2", "must be a table"),
        ("", "no constraint"),
        ("version = 3\n[ball]\np = 2", "version 3.*Upgrade"),
        ("[[either.option]]\nball.p = 2", "two or more"),
        ("a = " + "[" * 5000, "nested"),
        ("[" + ".".join(["either.option"] * 20) + "]", "nested"),
        ("#" * (MOST_BYTES + 1), "at most 16 MiB"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes(tmp_path, text, message):
    with pytest.raises(c.ConstraintError, match=message):
        read(tmp_path, text)


def test_a_code_page_is_not_guessed(tmp_path):
    with pytest.raises(c.ConstraintError, match="Line 5 is not UTF-8"):
        read(tmp_path, SIMPLE, "cp1252")


def test_unions_nest_sixteen_deep(tmp_path):
    options = (f"[[{'.'.join(['either.option'] * depth)}]]\n" for depth in range(1, 17))
    text = "".join(f"{option}ball = {{p = 2}}\n{option}" for option in options)
    assert read(tmp_path, text + "ball = {p = 2, radius = 3}").maximize([1]).value == pytest.approx(
        3
    )
