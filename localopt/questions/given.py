"""Turn the command's flags into menus, posteriors, rules and sets."""

import copy
import hashlib
import io
import re
import shlex
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from constraints import ConsiderationSet, LpBall, read_set
from constraints.bridge import as_set
from localopt.base.errors import LocaloptError
from localopt.base.files import check_destination
from localopt.base.messages import warn
from localopt.base.result import Provenance, choose_format
from localopt.inputs.menu import Menu
from localopt.inputs.preferences import Eta
from localopt.inputs.reading import read_menu
from localopt.inputs.tables.sources import is_folder, paths_of, read_bytes
from localopt.planning.decision import Decision, decide
from localopt.report.terms import Terms
from localopt.shrinkage.loading import is_json, load_posterior
from localopt.shrinkage.posterior import Posterior
from localopt.shrinkage.rules.gaussian import Gaussian
from localopt.shrinkage.rules.hierarchical import Hierarchical
from localopt.shrinkage.rules.interface import PlugIn, Rule
from localopt.shrinkage.rules.npmle import NPMLE

_LAYOUT = ("column", "sheet", "encoding", "decimal")
_MEANING = ("missing", "errors", "correlation", "level", "normalize", "estimates", "variance_floor")
_POOLING = ("no_heterogeneity", "study_correlation")
_FLAWS = ("publication", "z", "sides", "cutoff", "inflate")
_PRIOR = ("covariates", "scale_floor")
_BLANKS = {
    "exact": "Values given without one were taken as exact, so the advice on them may be too sure.",
    "drop": "Policies without one were left out.",
    "typical": "Each was taken to be typical of the table.",
}
_SEVERAL_PAIRS = re.compile("=.*,.*=")
_ENGINE = ("solver", "gap")
_SAMPLING = ("effort", "precision_in_mean")
RULES: dict[str, Callable[[], Rule]] = {
    "hierarchical": Hierarchical,
    "npmle": NPMLE,
    "gaussian": Gaussian,
    "plug-in": PlugIn,
}
_UNIT_BALL = LpBall(2)


def terms_of(options: Namespace) -> Terms:
    by = getattr(options, "by", None)
    return Terms(
        options.currency, options.unit, options.baseline, by, options.outcome, not options.no_refit
    )


class Given:
    """Checks where the output will go before any work is done, and reads the table once."""

    def __init__(self, options: Namespace) -> None:
        self.options = options
        self._set_sources: list[str] = getattr(options, "set", None) or []
        others = (getattr(options, flag, None) for flag in ("plan", "before", "before_table"))
        earlier = getattr(options, "before_set", None) or []
        self._files = paths_of(
            options.table, options.estimates, *others, *self._set_sources, *earlier
        )
        written = [
            path
            for flag in ("output", "report", "checkpoint")
            if (path := getattr(options, flag, None))
        ]
        if len({Path(path).resolve() for path in written}) < len(written):
            raise LocaloptError("Two outputs have the same name. Give each its own file.")
        for path in written:
            check_destination(path, self._files)
        if "currency" in options:
            terms = terms_of(options)
            if not options.report and (terms.currency or terms.money.unit != 1 or terms.baseline):
                raise LocaloptError("--currency, --unit and --baseline are for --report FILE.html.")
        if options.output or options.format:
            choose_format(options.output, options.format)
        self._is_folder = is_folder(options.table)
        self._origin: str
        self._data, self._origin = (
            (b"", options.table) if self._is_folder else read_bytes(options.table)
        )

    @property
    def is_fitted(self) -> bool:
        return is_json(self._data) or getattr(self.options, "means", False)

    def doubts(self) -> dict[str, Any]:
        """Those given, for a command that uses them itself. They no longer apply to the table."""
        found = self._settings(*_FLAWS, "similarity")
        vars(self.options).update(dict.fromkeys(found))
        return found

    def menu(self) -> Menu:
        _refuse(
            self.options, ["similarity"], "this command judges rules on the studies as they are"
        )
        return self._adjusted()

    def _adjusted(self) -> Menu:
        if is_json(self._data):
            raise LocaloptError(
                f"{self._origin} is JSON. This command needs the table of estimates."
            )
        options = reading_of(self.options)
        menu = read_menu(self._origin if self._is_folder else self._stream(), **options)
        menu.provenance = self._with_outcome(menu.provenance)
        if not self.options.publication:
            _refuse(self.options, ["z", "sides", "cutoff"], "there is no --publication")
        return menu.adjust(**self._settings(*_FLAWS))

    def _with_outcome(self, provenance: Provenance) -> Provenance:
        outcome = getattr(self.options, "outcome", None)
        return replace(provenance, outcome=outcome) if outcome else provenance

    def fit(self) -> Posterior:
        is_released = self.options.command in ("fit", "decide")
        default = "npmle" if is_released else "hierarchical"
        rule, menu = self.rules([self.options.rule or default])[0], self._adjusted()
        if is_released:
            self.mention_hierarchical("Using the npmle rule.")
        return self._transferred(rule.fit(menu))

    def _transferred(self, posterior: Posterior) -> Posterior:
        return posterior.transfer(self._settings("similarity").get("similarity", 1))

    def mention_hierarchical(self, default: str) -> None:
        """The released commands keep their default rules, though there is now a better one."""
        if not self.options.rule:
            hint = "--rule hierarchical gives better plans, and intervals that hold."
            print(f"localopt: note: {default} {hint}", file=sys.stderr)

    def posterior(self) -> Posterior:
        if not self.is_fitted:
            return self.fit()
        used = () if is_json(self._data) else (*_LAYOUT, "missing", "normalize")
        every = (*_LAYOUT, *_MEANING, "pool", *_POOLING, *_PRIOR, *_ENGINE, *_SAMPLING, *_FLAWS)
        unused = [flag for flag in every if flag not in used]
        _refuse(self.options, unused, f"{self._origin} is already fitted")
        posterior = load_posterior(self._stream(), **_reading(self.options, *used))
        if self.options.rule not in (None, posterior.rule):
            raise LocaloptError(
                f"{self._origin} is already fitted, by the {posterior.rule} rule. Drop --rule."
            )
        posterior.provenance = self._with_outcome(posterior.provenance)
        return self._transferred(posterior)

    def decision(self) -> Decision:
        """For a command with the flags ``DECIDING``."""
        limits, options = self.limits(), self.options
        return decide(
            self.posterior(), limits, options.mu, self.eta(), time_limit=options.time_limit
        )

    def rules(self, names: Sequence[str]) -> list[Rule]:
        if "hierarchical" not in names:
            _refuse(self.options, _SAMPLING, "the hierarchical rule is not among the rules")
        if "npmle" not in names:
            _refuse(self.options, _ENGINE, "the NPMLE is not among the rules")
            if set(names) == {"plug-in"}:
                _refuse(self.options, _PRIOR, "the plug-in rule fits no prior")
            if "gaussian" not in names:
                _refuse(self.options, ["scale_floor"], "the hierarchical rule needs no floor")
        return [self.rule(name) for name in names]

    def rule(self, name: str) -> Rule:
        if name == "hierarchical":
            return Hierarchical(**_given(self.options, "covariates", "seed", *_SAMPLING))
        if name == "npmle":
            return NPMLE(**_given(self.options, *_PRIOR, *_ENGINE))
        return Gaussian(**_given(self.options, *_PRIOR)) if name == "gaussian" else PlugIn()

    def with_sets(self, sources: list[str] | None) -> "Given":
        other = copy.copy(self)
        vars(other)["_set_sources"] = sources or []
        return other

    def sets(self) -> dict[str, ConsiderationSet]:
        """By their files' names, without folder or ending unless that makes two alike."""
        stems = [Path(source).stem for source in self._set_sources]
        names = stems if len(set(stems)) == len(stems) else self._set_sources
        return dict(zip(names, map(read_set, self._set_sources), strict=True))

    def limits(self, default: ConsiderationSet | None = _UNIT_BALL) -> ConsiderationSet | None:
        """All the sets together."""
        sets = list(self.sets().values())
        if not sets and default is not None and self.options.baseline:
            warn(
                "Without --set, the whole change has size 1, whatever the budgets. Give limits in "
                "their units with --set FILE.toml."
            )
        return as_set(sets) if sets else default

    def etas(self) -> list[Eta]:
        return _etas(self.options)

    def eta(self) -> Eta:
        return eta_of(self.options)

    def running(self) -> dict[str, Any]:
        """The arguments that long runs share."""
        return _given(self.options, "seed", "scheduler", "checkpoint") | {
            "n_jobs": self.options.jobs
        }

    def record(self) -> dict[str, object]:
        """What a report says of how it was made."""
        options = self.options
        files = {} if self._is_folder else {self._origin: self._data}
        files |= {
            name: Path(name).read_bytes()
            for name in map(str, self._files)
            if Path(name).is_file()
            and (self._is_folder or Path(name) not in paths_of(options.table))
        }
        digests = (
            f"{Path(name).name} (SHA-256 {hashlib.sha256(data).hexdigest()})"
            for name, data in files.items()
        )
        return {
            "Command": shlex.join(["localopt", *options.argv]),
            "Inputs": "; ".join(digests),
            "Welfare weights (eta)": " ".join(getattr(options, "eta", None) or []),
            **({"Blank standard errors": _BLANKS[options.missing]} if options.missing else {}),
            "Seed": options.seed,
            "Warnings": " ".join(options.warnings) or "none",
        }

    def _stream(self) -> io.BytesIO:
        stream = io.BytesIO(self._data)
        stream.name = self._origin
        return stream

    def _settings(self, *flags: str) -> dict[str, Any]:
        given = _given(self.options, *flags).items()
        return {k: x if isinstance(x, str) else _setting(",".join(x), f"--{k}") for k, x in given}


def reading_of(options: Namespace) -> dict[str, Any]:
    """The arguments of ``read_menu``."""
    reading = _reading(options, *_LAYOUT, *_MEANING)
    if not options.pool:
        _refuse(options, _POOLING, "there is no --pool")
        return reading
    same = {"heterogeneity": False} if options.no_heterogeneity else {}
    shared = options.study_correlation or 0.0
    return reading | {"pool": {"column": options.pool, "correlation": shared, **same}}


def _etas(options: Namespace) -> list[Eta]:
    """TYPE=NUMBER items make one eta, unless commas or other items show there to be several."""
    given = options.eta or ["1"]
    if all("=" in item and not _SEVERAL_PAIRS.search(item) for item in given):
        return [_number_or_numbers(given, "--eta")]
    return [_setting(item, "--eta") for item in given]


def eta_of(options: Namespace) -> Eta:
    first, *others = _etas(options)
    if others:
        raise LocaloptError(
            "--eta takes a number, a column, or pairs such as child=2 default=1 here, "
            f"not {' '.join(options.eta)!r}."
        )
    return first


def _given(options: Namespace, *flags: str) -> dict[str, Any]:
    values = {flag: getattr(options, flag, None) for flag in flags}
    return {flag: value for flag, value in values.items() if value is not None}


def _reading(options: Namespace, *flags: str) -> dict[str, Any]:
    reading = _given(options, *flags)
    if "column" in reading:
        reading["columns"] = _pairs(reading.pop("column"), "--column")
    if "correlation" in reading:
        reading["correlation"] = _number_or_numbers(reading["correlation"], "--correlation")
    return reading


def _refuse(options: Namespace, flags: Sequence[str], reason: str) -> None:
    for flag in _given(options, *flags):
        spelling = flag.replace("_", "-").replace("covariates", "covariate")
        raise LocaloptError(f"--{spelling} would have no effect, since {reason}.")


def _setting(item: str, flag: str) -> Eta:
    if "=" in item:
        return _number_or_numbers(item.split(","), flag)
    try:
        return float(item)
    except ValueError:
        return item


def _pairs(items: Sequence[str], flag: str) -> dict[str, str]:
    pairs = {
        key.strip(): value.strip() for key, _, value in (item.partition("=") for item in items)
    }
    if len(pairs) < len(items) or not all(pairs.values()):
        raise LocaloptError(f"{flag} takes NAME=VALUE, each name once, not {' '.join(items)!r}.")
    return pairs


def _number_or_numbers(items: Sequence[str], flag: str) -> float | dict[str, float]:
    try:
        if len(items) == 1 and "=" not in items[0]:
            return float(items[0])
        return {key: float(value) for key, value in _pairs(items, flag).items()}
    except ValueError:
        raise LocaloptError(
            f"{flag} takes a number, or pairs such as child=0.5 adult=0, not {' '.join(items)!r}."
        ) from None
