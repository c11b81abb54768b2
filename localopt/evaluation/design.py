"""The rules and sets under test, as both instruments need them."""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from constraints import ConsiderationSet, ConstraintError, EmptySetError, Optimum, SolverError
from constraints.description import (
    describe,
    describe_wiring,
    has_functions,
    has_settings,
    plain_data,
)
from constraints.errors import blaming, listing
from constraints.program import Program
from constraints.sets import as_set, compile_set
from constraints.vocabulary.base import stated_fields
from localopt.errors import FitError, LocaloptError
from localopt.evaluation.tally import WIRING, Checkpoint
from localopt.menu import Menu
from localopt.output.files import PathLike
from localopt.posterior import Posterior
from localopt.preferences import Preferences
from localopt.rules.gaussian import Gaussian
from localopt.rules.interface import PlugIn, Rule
from localopt.rules.npmle import NPMLE


@dataclass(frozen=True)
class Design:
    rules: tuple[Rule, ...]
    sets: dict[str, ConsiderationSet]

    @classmethod
    def of(cls, rules: Sequence[Rule] | None, sets: Any) -> "Design":
        given: Any = (PlugIn(), Gaussian(), NPMLE()) if rules is None else rules
        given = tuple(given) if isinstance(given, list | tuple) else (given,)
        for rule in given:
            has_parts = callable(getattr(rule, "fit", None)) and isinstance(
                getattr(rule, "name", None), str
            )
            if isinstance(rule, type) or not has_parts:
                raise LocaloptError(
                    f"{rule!r} is not a rule. A rule is an object with a name and a fit method, "
                    "such as lo.Gaussian()."
                )
        names = [rule.name for rule in given]
        if not names or len(set(names)) < len(names):
            raise LocaloptError(
                f"Give rules with different names, not {listing(names) or 'none'}. Use name=."
            )
        if not isinstance(sets, Mapping):
            only = as_set(sets)
            sets = {only.name or repr(only): only}
        if not sets:
            raise LocaloptError("Give one or more sets, as {name: set}.")
        fast = tuple(rule._for_resampling() if isinstance(rule, NPMLE) else rule for rule in given)
        return cls(fast, {str(name): as_set(limits) for name, limits in sets.items()})

    @property
    def rule_names(self) -> list[str]:
        return [rule.name for rule in self.rules]

    def rehearse(self, menu: Menu, preferences: Preferences) -> dict[str, Program]:
        """Try each set once, so that a misstated one stops the run before it starts."""
        raw, programs = PlugIn().fit(menu), {}
        for name, limits in self.sets.items():
            policies = raw._for_sets(preferences)
            with blaming(f"The set {name!r}"):
                try:
                    programs[name] = compile_set(limits, policies)
                    Optimum(programs[name], preferences.gradient(menu.estimates))
                except (EmptySetError, SolverError):
                    # Empty on the raw estimates need not mean empty on any rule's.
                    if not policies.read_estimates or name not in programs:
                        raise
        return programs

    def checkpoint(
        self, path: PathLike | None, menu: Menu, preferences: Preferences, **settings: Any
    ) -> Checkpoint | None:
        if path is None:
            return None
        policies = PlugIn().fit(menu)._for_sets(preferences)
        inputs = {
            "table": plain_data([menu.names, menu.to_frame()]),
            "eta": plain_data(preferences.eta),
            "sets": [[name, describe(limits, policies)] for name, limits in self.sets.items()],
            WIRING: [describe_wiring(limits, policies) for limits in self.sets.values()],
            "rules": [_describe_rule(rule, menu) for rule in self.rules],
            **{key: plain_data(value) for key, value in settings.items()},
        }
        has_code = any(map(has_functions, self.sets.values())) or not all(map(_is_ours, self.rules))
        has_data = any(has_settings(limits, policies) for limits in self.sets.values())
        return Checkpoint(path, inputs, menu._provenance.inputs, has_code, has_data)


def _is_ours(rule: Rule) -> bool:
    return type(rule) in (PlugIn, Gaussian, NPMLE) and getattr(rule, "constraints", None) is None


def _describe_rule(rule: Rule, menu: Menu) -> Any:
    if _is_ours(rule):
        return [type(rule).__name__, plain_data(stated_fields(rule))]
    # A user's code is known by what it does to the menu.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        means = fitted(rule, menu)._means
    return [rule.name, plain_data(means.astype(np.float32))]


def fitted(rule: Rule, menu: Menu) -> Posterior:
    posterior = rule.fit(menu)
    if not isinstance(posterior, Posterior) or not posterior.names.equals(menu.names):
        raise FitError(
            f"The rule {rule.name!r} must return a Posterior of the menu that it is given."
        )
    return posterior


def failure(error: Exception, **where: Any) -> dict[str, Any]:
    own = isinstance(error, LocaloptError | ConstraintError)
    return where | {"error": str(error) if own else f"{type(error).__name__}: {error}"}


class Programs:
    """Compiles a set again only if it read something that has since changed."""

    def __init__(self, sets: Mapping[str, ConsiderationSet], *, resampled: bool = False) -> None:
        self._sets, self._resampled = sets, resampled
        self._compiled: dict[Hashable, Program] = {}

    def get(self, name: str, posterior: Posterior, preferences: Preferences) -> Program:
        for key in product([name], (None, posterior), (None, preferences.mu)):
            if key in self._compiled:
                return self._compiled[key]
        policies = posterior._for_sets(preferences, resampled=self._resampled)
        program = compile_set(self._sets[name], policies)
        estimates = posterior if policies.read_estimates else None
        self._compiled[name, estimates, preferences.mu if policies.read_preferences else None] = (
            program
        )
        return program
