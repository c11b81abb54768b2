import pandas as pd
import pytest


@pytest.fixture
def policies():
    """Four synthetic policies, in round numbers so that answers can be worked by hand."""
    columns = {
        "type": ["child", "child", "adult", "adult"],
        "age": [4, 17, 35, 70],
        "size": [1.0, 2.0, 4.0, 8.0],
        "poor": [1.0, 0.5, 0.5, 0.0],
        "rich": [0.0, 0.5, 0.5, 1.0],
        "wtp": [4.0, 2.0, 1.0, 1.0],
        "cost": [0.5, 1.0, 2.0, 3.0],
        "wtp_var": [4.0, 1.0, 0.25, 0.0],
        "cost_var": [1.0, 0.25, 0.25, 4.0],
        "cov": [-1.0, 0.0, 0.0, 0.0],
    }
    return pd.DataFrame(columns, index=list("abcd"))


@pytest.fixture
def gradient(policies):
    return policies["wtp"] - policies["cost"]
