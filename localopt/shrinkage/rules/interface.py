"""What a rule is, and the simplest one."""

from dataclasses import dataclass, field
from typing import Protocol

from localopt.inputs.menu import Menu
from localopt.inputs.views import on_plain_scale, require_estimates
from localopt.shrinkage.posterior import Posterior, fitted_by


class Rule(Protocol):
    """Anything with a ``name`` and a ``fit`` method. There is nothing to inherit.

    Examples
    --------
    >>> import localopt as lo
    >>> class Halved:
    ...     name = "halved"
    ...     def fit(self, menu):
    ...         return lo.Posterior(menu, menu.estimates / 2, rule=self.name)
    >>> Halved().fit(lo.example_menu()).rule
    'halved'
    """

    @property
    def name(self) -> str: ...

    def fit(self, menu: Menu) -> Posterior: ...


@dataclass(frozen=True)
class PlugIn:
    """Take the estimates at face value.

    Examples
    --------
    >>> import localopt as lo
    >>> menu = lo.example_menu()
    >>> bool((lo.PlugIn().fit(menu).means.to_numpy() == menu.estimates).all())
    True
    """

    name: str = field(default="plug-in", kw_only=True)

    def fit(self, menu: Menu) -> Posterior:
        menu = on_plain_scale(menu, self.name)
        require_estimates(menu, f"The {self.name} rule, which has no prior,")
        return fitted_by(self, Posterior(menu, menu.estimates, menu.covariances, rule=self.name))
