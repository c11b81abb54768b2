import doctest
import inspect

import pytest
from matplotlib import pyplot

import constraints
import localopt as lo
from tests.support import warns_of

PUBLIC = {
    f"{package.__name__}.{name}": value
    for package in (lo, constraints, lo.plots)
    for name in package.__all__
    if callable(value := getattr(package, name))
    and not (inspect.isclass(value) and issubclass(value, BaseException))
}


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_function_and_class_has_an_example(name):
    assert ">>> " in PUBLIC[name].__doc__


@pytest.mark.slow
@warns_of("'Synthetic tuition credit' differ by more")
@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_run_by_themselves(name):
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(PUBLIC[name], name, globs={}):
        runner.run(example)
    pyplot.close("all")
    assert (runner.failures, runner.tries > 0) == (0, True)
