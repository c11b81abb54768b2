"""The rules and sets under test, as both instruments need them."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from constraints import ConsiderationSet, ConstraintError, EmptySetError, Optimum, SolverError
from constraints.bridge import (
    CompiledSet,
    Shortcut,
    as_set,
    blaming,
    compile_set,
    describe,
    plain_data,
    stated_fields,
)
from localopt.base.errors import FitError, LocaloptError
from localopt.base.files import PathLike
from localopt.base.messages import collected_warnings, listing
from localopt.evaluation.tally import WIRING, Checkpoint
from localopt.inputs.menu import USUAL_FLOOR, Menu
from localopt.inputs.preferences import Preferences
from localopt.inputs.views import units_for, with_absolute_floor
from localopt.shrinkage.posterior import Posterior, policies_for_sets
from localopt.shrinkage.rules.gaussian import Gaussian
from localopt.shrinkage.rules.hierarchical import Hierarchical, hurried
from localopt.shrinkage.rules.interface import PlugIn, Rule
from localopt.shrinkage.rules.npmle import NPMLE

_HURRIED = 0.3


@dataclass(frozen=True)
class Design:
    rules: tuple[Rule, ...]
    sets: dict[str, ConsiderationSet]

    @classmethod
    def of(cls, rules: Sequence[Rule] | None, sets: Any) -> "Design":
        given = checked_rules((PlugIn(), Gaussian(), NPMLE()) if rules is None else rules)
        if not isinstance(sets, Mapping):
            only = as_set(sets)
            sets = {only.name or repr(only): only}
        if not sets:
            raise LocaloptError("Give one or more sets, as {name: set}.")
        fast = tuple(map(_for_resampling, given))
        return cls(fast, {str(name): as_set(limits) for name, limits in sets.items()})

    @property
    def rule_names(self) -> list[str]:
        return [rule.name for rule in self.rules]

    def hurried(self) -> "Design":
        """The bootstrap scores only means, and its draws average out a short run's error."""
        return replace(self, rules=tuple(hurried(rule, _HURRIED) for rule in self.rules))

    def rehearse(self, menu: Menu, preferences: Preferences) -> dict[str, CompiledSet]:
        """Try each set once, so that a misstated one stops the run before it starts."""
        raw, compiled_sets = PlugIn().fit(menu), {}
        for name, limits in self.sets.items():
            policies = policies_for_sets(raw, preferences)
            with blaming(f"The set {name!r}"):
                try:
                    compiled_sets[name] = compile_set(limits, policies)
                    Optimum(compiled_sets[name], preferences.gradient(menu.estimates))
                except (EmptySetError, SolverError):
                    # Empty on the raw estimates need not mean empty on any rule's.
                    if not policies.read_estimates or name not in compiled_sets:
                        raise
        return compiled_sets

    def checkpoint(
        self, path: PathLike | None, menu: Menu, preferences: Preferences, **settings: Any
    ) -> Checkpoint | None:
        if path is None:
            return None
        policies = policies_for_sets(PlugIn().fit(menu), preferences)
        sets = {name: describe(limits, policies) for name, limits in self.sets.items()}
        inputs = {
            "table": plain_data([menu.names, menu.to_frame()]),
            "eta": plain_data(preferences.eta),
            "sets": [[name, each.formula] for name, each in sets.items()],
            WIRING: [each.wiring for each in sets.values()],
            "rules": [_describe_rule(rule, menu) for rule in self.rules],
            **{key: plain_data(value) for key, value in settings.items()},
        }
        has_code = any(each.has_functions for each in sets.values())
        has_code |= not all(map(_is_ours, self.rules))
        has_data = any(each.has_settings for each in sets.values())
        earlier, units = None, units_for(menu, USUAL_FLOOR)
        is_refloored = (units != 1).any() or menu.errors == "relative"
        if is_refloored or any(isinstance(rule, Hierarchical) for rule in self.rules):
            earlier = {"table": plain_data([menu.names, with_absolute_floor(menu).to_frame()])}
        return Checkpoint(path, inputs, menu.provenance.inputs, has_code, has_data, earlier)


def checked_rules(given: Any) -> tuple[Rule, ...]:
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
    return tuple(given)


def _for_resampling(rule: Rule) -> Rule:
    if isinstance(rule, NPMLE) and rule.solver == "auto" and rule.constraints is None:
        return replace(rule, solver="newton")
    return rule


def _is_ours(rule: Rule) -> bool:
    return (
        type(rule) in (PlugIn, Gaussian, NPMLE, Hierarchical)
        and getattr(rule, "constraints", None) is None
    )


def _describe_rule(rule: Rule, menu: Menu) -> Any:
    if _is_ours(rule):
        return [type(rule).__name__, plain_data(stated_fields(rule))]
    # A user's code is known by what it does to the menu.
    with collected_warnings():
        means = fitted(rule, menu).estimates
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


class CompiledSets:
    """For one menu. Compiles a limit again only if it read something that has since changed."""

    def __init__(self, sets: Mapping[str, ConsiderationSet], *, resampled: bool = False) -> None:
        self._sets, self._resampled = sets, resampled
        self._compiled: dict[Hashable, CompiledSet] = {}
        self._memory: dict[Hashable, Any] = {}

    def get(self, name: str, posterior: Posterior, preferences: Preferences) -> CompiledSet:
        for key in product([name], (None, posterior), (None, preferences.mu)):
            if key in self._compiled and Shortcut.REUSE.is_on:
                return self._compiled[key]
        policies = policies_for_sets(
            posterior, preferences, resampled=self._resampled, memory=self._memory
        )
        compiled = compile_set(self._sets[name], policies)
        estimates = posterior if policies.read_estimates else None
        self._compiled[name, estimates, preferences.mu if policies.read_preferences else None] = (
            compiled
        )
        return compiled
