"""Find questions and public names without importing them. This loads no numerical library."""

import importlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple


class Listed(NamedTuple):
    """A question's file, its public names, its name in ``plots``, and what its command does."""

    name: str
    names: str = ""
    figure: str = ""
    purpose: str = ""

    @property
    def module(self) -> str:
        return f"questions.{self.name}"

    def load(self) -> Any:
        return imported(self.module).QUESTION


def imported(module: str) -> Any:
    return importlib.import_module(f"localopt.{module}")


def questions() -> tuple[Listed, ...]:
    return tuple(importlib.import_module("localopt")._QUESTIONS)  # noqa: SLF001


def lazy_names(
    namespace: dict[str, Any], sources: Mapping[str, Callable[[], Any]]
) -> tuple[list[str], Callable[[str], Any], Callable[[], list[str]]]:
    """A package's ``__all__``, ``__getattr__`` and ``__dir__``."""

    def get(name: str) -> Any:
        if name not in sources:
            raise AttributeError(f"module {namespace['__name__']!r} has no attribute {name!r}")
        return namespace.setdefault(name, sources[name]())

    return sorted(sources), get, lambda: sorted(sources)


def homes(names_by_module: Mapping[str, str]) -> dict[str, Callable[[], Any]]:
    def source(module: str, name: str) -> Callable[[], Any]:
        return lambda: getattr(imported(module), name)

    return {n: source(m, n) for m, names in names_by_module.items() for n in names.split()}
