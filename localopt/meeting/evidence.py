"""The estimates behind the page: a table as it was given, or a posterior."""

import io
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from localopt.base.messages import collected_warnings
from localopt.inputs.example import example_studies
from localopt.inputs.menu import Menu
from localopt.inputs.reading import read_menu
from localopt.inputs.views import as_read
from localopt.shrinkage.loading import is_json, load_posterior
from localopt.shrinkage.posterior import Posterior
from localopt.shrinkage.refitting import refitted, rule_of
from localopt.shrinkage.rules.hierarchical import Hierarchical
from localopt.shrinkage.rules.interface import Rule

EXAMPLE = "the synthetic example"
_KEPT = 6  # fits, so that undoing a doubt is quick


@dataclass(frozen=True, eq=False)
class Evidence:
    """A file's contents, with the options of ``read_menu``; or else a ``given`` posterior.

    ``name`` is only ever shown. It is never opened.
    """

    name: str
    data: bytes = b""
    reading: Mapping[str, Any] = field(default_factory=dict)
    rule: Rule = field(default_factory=Hierarchical)
    given: Posterior | None = None
    _fits: dict[str, tuple[Posterior, list[str]]] = field(default_factory=dict, init=False)

    @classmethod
    def example(cls) -> "Evidence":
        data = example_studies().to_csv(index=False).encode()
        return cls(EXAMPLE, data, {"pool": "program"})

    @property
    def is_table(self) -> bool:
        return self.given is None and not is_json(self.data)

    @cached_property
    def _read(self) -> tuple[Menu | Posterior, list[str]]:
        stream = io.BytesIO(self.data)
        stream.name = self.name
        with collected_warnings() as heard:
            if self.is_table:
                return read_menu(stream, **self.reading), heard
            return load_posterior(stream) if self.given is None else self.given, heard

    @property
    def source(self) -> Menu | Posterior:
        """The reader's own error, if it cannot be read."""
        return self._read[0]

    def fitted(self, doubts: Mapping[str, Any]) -> tuple[Posterior, list[str]]:
        """With the warnings that reading and fitting gave."""
        if (found := self._fits.get(key := repr(sorted(doubts.items())))) is None:
            flaws = {name: value for name, value in doubts.items() if name != "similarity"}
            with collected_warnings() as heard:
                if "similarity" in doubts:
                    posterior, earlier = self.fitted(flaws)
                    posterior = posterior.transfer(doubts["similarity"])
                else:
                    posterior, earlier = self._fit(flaws), self._read[1]
            found = self._fits[key] = posterior, [*earlier, *heard]
            for old in list(self._fits)[:-_KEPT]:
                self._fits.pop(old, None)
        return found

    def _fit(self, flaws: dict[str, Any]) -> Posterior:
        if isinstance(source := self.source, Menu):
            return self.rule.fit(source.adjust(**flaws))
        if not flaws:
            return source
        rule = rule_of(source)
        assert source.menu is not None
        return refitted(source, rule, as_read(source.menu).adjust(**flaws))

    def read_as(self, reading: Mapping[str, Any]) -> "Evidence":
        return replace(self, reading=reading)
