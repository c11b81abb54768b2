"""Correct a menu's studies for the flaws that its user states."""

from typing import Any

import numpy as np

import localopt
from localopt.base.messages import warn
from localopt.inputs import flaws
from localopt.inputs.restating import as_modelled, costs_one_by_definition, from_modelled

_APART = 50.0  # columns whose units differ by more than this are not both money


def stated_flaws(menu: "localopt.Menu", z: Any, **given: Any) -> flaws.Flaws:
    programs = menu.attributes
    if (source := menu._source) is None:  # noqa: SLF001
        return flaws.Flaws.of(programs, programs, slice(None), z, **given)
    return flaws.Flaws.of(source.studies.attributes, programs, source.program_of, z, **given)


def corrected(menu: "localopt.Menu", stated: flaws.Flaws) -> "localopt.Menu":
    working = as_modelled(menu)
    is_apart = max(menu._units) > _APART * min(menu._units)  # noqa: SLF001
    is_outcome = bool(
        menu.provenance.outcome or (is_apart and np.allclose(menu.estimates[:, 1], 1))
    )
    if menu.errors == "relative":
        tested = flaws.ratio_tested(working.estimates, is_outcome)
    else:
        tested = flaws.net_benefit_tested(menu.estimates, is_outcome)
    if is_apart and tested[0][:, 1].any() and np.isnan(stated.z[stated.publication > 1]).any():
        warn(
            "WTP and cost seem to be in different units, so their difference says little of which "
            "studies were significant. Give each study's own statistic with z=."
        )
    estimates, covariances = stated.corrected(working.estimates, working.covariances, *tested)
    if costs_one_by_definition(menu):
        estimates[:, 1], covariances[:, 1, 1] = 1.0, working.covariances[:, 1, 1]
    return from_modelled(menu, estimates, covariances)
