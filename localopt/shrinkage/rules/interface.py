"""What a rule is, and the simplest one."""

from dataclasses import dataclass, field
from typing import Protocol

from localopt.inputs.menu import Menu, require_menu
from localopt.shrinkage.posterior import Posterior


class Rule(Protocol):
    """Anything with a ``name`` and a ``fit`` method. There is nothing to inherit."""

    @property
    def name(self) -> str: ...

    def fit(self, menu: Menu) -> Posterior: ...


@dataclass(frozen=True)
class PlugIn:
    """Take the estimates at face value."""

    name: str = field(default="plug-in", kw_only=True)

    def fit(self, menu: Menu) -> Posterior:
        return Posterior(menu, require_menu(menu).estimates, menu.covariances, rule=self.name)
