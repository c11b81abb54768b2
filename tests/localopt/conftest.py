import pytest

import localopt as lo
from tests.support import DATA


@pytest.fixture(scope="session")
def menu():
    return lo.example_menu()


@pytest.fixture(scope="session")
def posteriors(menu):
    return {rule.name: rule.fit(menu) for rule in (lo.PlugIn(), lo.Gaussian(), lo.NPMLE())}


@pytest.fixture(scope="session")
def real_menu():
    return lo.read_menu(DATA / "us_policies.csv")


@pytest.fixture(scope="session")
def averaged(menu):
    return lo.Hierarchical().fit(menu)
