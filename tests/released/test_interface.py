"""Whatever a release offered is still there, and gives what it gave. Additions are free."""

import json
from pathlib import Path

import pytest

from tests.released.record import record

RELEASES = sorted(Path(__file__).parent.glob("*.json"))
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD", "VAR_POSITIONAL")


@pytest.fixture(scope="module")
def now():
    return json.loads(json.dumps(record()))


def signature_faults(old, new):
    def by_position(parameters):
        return [name for name, kind, _ in parameters if kind in BY_POSITION]

    if by_position(new)[: len(by_position(old))] != by_position(old):
        yield "its positional arguments moved"
    before, after = ({name: default for name, _, default in each} for each in (old, new))
    for name, default in before.items():
        if name not in after or (default is not None and after[name] != default):
            yield f"{name} is gone, or has another default"
    for name, kind, default in new:
        if name not in before and default is None and not kind.startswith("VAR"):
            yield f"{name} is new and required"


def table_faults(old, new):
    width = len(old["columns"])
    if (new["columns"][:width], new["length"]) != (old["columns"], old["length"]):
        yield f"its columns are now {new['columns']}, and its length {new['length']}"
    for before, after in zip(old["rows"], new["rows"], strict=False):
        near = [pytest.approx(x, rel=1e-3, abs=1e-4) if isinstance(x, float) else x for x in before]
        if after[:width] != near:
            yield f"{before} became {after}"


def faults(then, now):
    for part, entries in then.items():
        for key, old in entries.items():
            if (new := now[part].get(key)) is None:
                found = ["it is gone"]
            elif part == "names":
                found = [*signature_faults(old["signature"], new["signature"])]
                found += [f"it is no {base}" for base in set(old["bases"]) - set(new["bases"])]
            elif part == "flags":
                found = [
                    f"{choice} is gone" for choice in set(old["choices"]) - set(new["choices"])
                ]
                found += [f"its {k} changed" for k in old if k != "choices" and new[k] != old[k]]
            elif part == "attributes":
                found = [f"{name} is gone" for name in set(old) - set(new)]
            elif part == "tables":
                found = list(table_faults(old, new))
            else:
                found = [f"{old} became {new}"] * (old != new)
            yield from (f"{part}, {key}: {fault}" for fault in found)


def test_every_release_still_holds_and_a_break_would_show(now):
    assert RELEASES
    for release in RELEASES:
        assert list(faults(json.loads(release.read_text()), now)) == []

    broken = json.loads(json.dumps(now))
    del broken["names"]["localopt.sweep"]
    broken["names"]["localopt.decide"]["signature"][2][2] = "2.0"
    broken["flags"]["compare --draws"]["default"] = 10
    broken["exit codes"]["nothing"] = 1
    broken["tables"]["explain"]["columns"].insert(0, "new")
    broken["tables"]["means"]["rows"][0][1] += 0.01
    assert len(list(faults(now, broken))) == 6
