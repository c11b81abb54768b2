"""Which constraints a given change breaks, and by how much in their own units."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from constraints.base.arrays import Floats
from constraints.base.charges import Excess
from constraints.base.conic_form import NO_OWNER
from constraints.solving.alternative import CompiledAlternative
from constraints.solving.checking.reach import stated_bounds
from constraints.solving.checking.written import MEMBERSHIP_TOLERANCE, WrittenSet
from constraints.solving.compiled_limit import CompiledLimit
from constraints.solving.membership import holds

_TIGHTER = 1e-6  # of a limit's own terms
_BISECTIONS = 32
_WIDEST_LOG = 40.0  # a relaxation is sought from e^-40 to e^40 times the largest change


@dataclass
class Breach:
    """How far a constraint must be relaxed to hold, or NaN if it cannot be; and what breaks it."""

    excess: float = 0.0
    groups: list[str] = field(default_factory=list)
    policies: list[int] = field(default_factory=list)  # those beyond a bound of their own


def breaches(alternative: CompiledAlternative, point: Floats) -> dict[str, Breach]:
    found: dict[str, Breach] = {}
    for cluster in _clusters(alternative.limits):
        if holds(alternative.of(cluster), point, MEMBERSHIP_TOLERANCE):
            continue
        if cluster[0].written.has_auxiliaries:
            excesses = _least_relaxations(alternative, cluster, point)
        else:
            written = WrittenSet((cluster[0].written,), np.arange(len(point)))
            excesses = [(cluster[0], written.excesses(point)[0])]
        for limit, excess in excesses:
            breach = found.setdefault(limit.written.label, Breach())
            breach.excess = float(np.maximum(breach.excess, excess))
            breach.policies += [] if limit.groups else _beyond_bounds(limit, point)
            breach.groups += [
                label
                for group, label in limit.groups.items()
                if not holds(alternative.of([limit.only_in(group)]), point, MEMBERSHIP_TOLERANCE)
            ]
    return found


def touches(alternative: CompiledAlternative, owner: int, point: Floats) -> bool:
    """Whether a change in the set is on this constraint's edge, so that it cannot be tightened."""
    for cluster in _clusters(
        [
            _as_if_hard(x)
            for x in alternative.limits
            if x.is_hard or (x.is_promise and x.owner == owner)
        ]
    ):
        for limit in (x for x in cluster if x.owner == owner):
            form, rows = limit.form, limit.form.rows["loosen"] != 0
            if limit.switching and limit.switching.binds(point / limit.factor):
                return True
            if not rows.any():
                continue
            terms = (np.abs(form.offset) + abs(form.matrix[:, : len(point)]) @ np.abs(point))[rows]
            step = _TIGHTER * (terms.max() or np.abs(point).max() or 1.0)
            tighter = [x.relaxed(-step) if x is limit else x for x in cluster]
            if not holds(alternative.of(tighter), point, _TIGHTER / 10):
                return True
    return False


def _as_if_hard(limit: CompiledLimit) -> CompiledLimit:
    """A soft limit, with no excess allowed."""
    if (charge := limit.written.charge) is None:
        return limit
    places = tuple(x for x in limit.written.places if not isinstance(x.variable, Excess))
    written = replace(limit.written, stated=charge.constraints, places=places, charge=None)
    form = limit.form.boxed(limit.paid, 0.0 * limit.paid, 0.0 * limit.paid)
    return replace(limit, form=form, written=written, role="hard", price=0.0, paid=limit.paid[:0])


def _beyond_bounds(limit: CompiledLimit, point: Floats) -> list[int]:
    bounds, size = stated_bounds(limit.form), len(point)
    outside = np.maximum(bounds.lower[:size] - point, point - bounds.upper[:size])
    return np.flatnonzero(outside > MEMBERSHIP_TOLERANCE * np.abs(point)).tolist()


def _clusters(limits: Sequence[CompiledLimit]) -> list[list[CompiledLimit]]:
    """Limits that share an auxiliary variable stand or fall together."""
    clusters: list[tuple[set[int], list[CompiledLimit]]] = []
    for limit in limits:
        shared = {id(p.variable) for p in limit.written.places if not p.is_decision}
        linked = [cluster for cluster in clusters if cluster[0] & shared]
        clusters = [cluster for cluster in clusters if not cluster[0] & shared]
        members = [each for _, others in linked for each in others]
        clusters.append((shared.union(*(keys for keys, _ in linked)), [*members, limit]))
    return [members for _, members in clusters]


def _least_relaxations(
    alternative: CompiledAlternative, cluster: list[CompiledLimit], point: Floats
) -> list[tuple[CompiledLimit, float]]:
    """For each constraint that would do if relaxed alone.

    One with no number in it, such as v <= t, only defines a variable, and is blamed last.
    """
    used = np.concatenate([limit.form.matrix.indices for limit in cluster])
    point = point * np.isin(np.arange(len(point)), used)  # so that others set no tolerance
    unit = max(np.abs(point).max(), 1.0)

    def is_enough(owner: int, log: float) -> bool:
        amount = unit * np.exp(log)
        relaxed = [x.relaxed(amount) if x.owner == owner else x for x in cluster]
        return holds(alternative.of(relaxed), point, MEMBERSHIP_TOLERANCE / 10)

    stated = [x for x in cluster if x.form.offset[x.form.rows["loosen"] != 0].any()]
    for suspects in (stated, cluster):
        found = []
        for limit in {x.owner: x for x in suspects if x.owner != NO_OWNER}.values():
            low, high = -_WIDEST_LOG, 0.0
            while high <= _WIDEST_LOG and not is_enough(limit.owner, high):
                low, high = high, high + _WIDEST_LOG / 4
            if high <= _WIDEST_LOG:
                for _ in range(_BISECTIONS):
                    middle = (low + high) / 2
                    low, high = (low, middle) if is_enough(limit.owner, middle) else (middle, high)
                found.append((limit, float(unit * np.exp(high))))
        if found:
            return found
    return [(limit, np.nan) for limit in stated or cluster]
