"""A column in single precision meets the thresholds that it was typed to meet."""

import importlib

import numpy as np
import pandas as pd
import pytest

import constraints as c
import localopt as lo
from tests.support import needs

SHARES = [0.1, 0.2, 0.3]
TABLE = {"policy": list("abc"), "wtp": 2.0, "cost": 1.0, "wtp_se": 1, "cost_se": 1, "corr": 0}
FRAME = pd.DataFrame(TABLE | {"share": SHARES})


def by(library):
    module = importlib.import_module(library)
    columns = FRAME.to_dict("list") | {"share": np.float32(SHARES)}
    return module.table(columns) if library == "pyarrow" else module.DataFrame(columns)


def read(table):
    return lo.PlugIn().fit(lo.Menu.from_frame(table))


SINGLE = FRAME[["share"]].astype("float32")
EXTRAS = {"polars": ["polars"], "arrow": ["pyarrow"]}
SOURCES = {
    "polars": lambda: read(by("polars")),
    "arrow": lambda: read(by("pyarrow")),
    "nullable": lambda: read(FRAME.astype({"share": "Float32"})),
    "half": lambda: read(FRAME.astype({"share": "float16"})),
    "categories": lambda: read(FRAME.assign(share=SINGLE["share"].astype("category"))),
    "objects": lambda: read(FRAME.assign(share=pd.Series([*np.float32(SHARES)], dtype=object))),
    "attributes": lambda: lo.Menu(np.ones((3, 2)), [np.eye(2)] * 3, attributes=SINGLE).attributes,
    "a bare table": lambda: SINGLE,
}


@pytest.mark.parametrize(
    "source", [pytest.param(x, marks=needs(*EXTRAS.get(x, ()))) for x in SOURCES]
)
def test_thresholds_values_and_groups(source):
    policies = SOURCES[source]()
    for limit in (
        c.Freeze({"share": {"max": 0.2}}),
        c.Freeze({"share": {"below": np.float32(0.3)}}),
        c.Freeze({"share": {"below": float(np.float32(0.3))}}),
        c.Freeze({"share": np.float32([0.1, 0.2]).tolist()}),
        c.Freeze({"share": [0.1, np.float32(0.2)]}),
        c.Total(at_most={0.3: 1, "default": 0}, within="share"),
    ):
        assert (c.Box(-1, 1) & limit).maximize([1, 1, 1], policies).direction.tolist() == [0, 0, 1]
