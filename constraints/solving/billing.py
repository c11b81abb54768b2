"""What a given change owes under a set's costs, worked out from the limits as they were written."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from constraints.base.arrays import Floats
from constraints.base.charges import Excess
from constraints.solving.alternative import CompiledAlternative
from constraints.solving.compiled_limit import CompiledLimit
from constraints.solving.compiled_set import CompiledSet
from constraints.solving.engine.convex import ConvexProblem
from constraints.solving.engine.tolerances import DUST

_NAMED = 6


@dataclass
class Broken:
    """A promise's excess, summed over its rows; what that costs; and where it lies."""

    excess: float = 0.0
    largest: float = 0.0  # in any one row
    penalty: float = 0.0
    rate: float = 0.0  # at which the penalty rises with the price
    groups: list[str] = field(default_factory=list)
    policies: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class Bill:
    """By policy, the welfare that ``falls`` away, and the change that is ``lost`` to its WTP."""

    falls: Floats
    lost: Floats
    broken: dict[str, Broken]

    @classmethod
    def none(cls, size: int) -> "Bill":
        return cls(np.zeros(size), np.zeros(size), {})

    @property
    def penalty(self) -> float:
        return float(sum(each.penalty for each in self.broken.values()))

    @property
    def total(self) -> float:
        return float(self.falls.sum()) + self.penalty

    def table(self, names: pd.Index) -> pd.DataFrame:
        rows = [
            (x.excess, x.penalty, "; ".join(x.groups), few(names[x.policies]), x.largest)
            for x in self.broken.values()
        ]
        labels = pd.Index(list(self.broken), name="constraint", dtype=object)
        table = pd.DataFrame(rows, labels, ["excess", "penalty", "groups", "policies", "largest"])
        return table.astype({"excess": float, "penalty": float, "largest": float})


def few(names: pd.Index) -> str:
    shown = [str(name) for name in names[:_NAMED]]
    return "; ".join(shown + [f"and {len(names) - _NAMED:,} more"] * (len(names) > _NAMED))


def bill_in(limits: CompiledSet, number: int, point: Floats) -> Bill:
    """For a change on that side of the set."""
    bill = Bill.none(len(point))
    if not limits.has_costs:
        return bill
    alternative = limits.alternatives[number]
    charged = [x for x in alternative.limits if x.written.charge and not x.view]
    x = np.pad(values := _completed(alternative, charged, point), (0, limits.width - len(values)))
    for limit in charged:
        charge = limit.written.charge
        assert charge is not None
        if charge.curvature is not None and charge.bends is not None:
            bill.falls[:] += charge.curvature * point**2 / limit.factor
            bill.lost[:] += charge.bends * point**2 / limit.factor
        elif (owed := limit.written.owed(x)).any():
            first = Broken(penalty=limit.factor / charge.unit * charge.fixed)
            broken = bill.broken.setdefault(limit.written.label, first)
            broken.excess += charge.unit * float(owed.sum())
            broken.largest = max(broken.largest, charge.unit * float(owed.max()))
            broken.rate += limit.factor * float(owed.sum())
            broken.penalty += limit.price and limit.price * float(owed.sum())
            _locate(broken, limit, limit.paid[owed > 0])
    return bill


def cheapest_bill(limits: CompiledSet, point: Floats) -> Bill | None:
    """Of the sides that allow the change; None if there is none."""
    sides = (n for n in range(len(limits.choices)) if limits.only(n).contains(point))
    return min((bill_in(limits, n, point) for n in sides), key=lambda b: b.total, default=None)


def _locate(broken: Broken, limit: CompiledLimit, columns: np.ndarray) -> None:
    form, (row, column, _) = limit.form, limit.form.entries
    rows = np.unique(row[np.isin(column, columns)])
    broken.groups += [name for key, name in limit.groups.items() if key in form.rows["group"][rows]]
    own = np.isin(row, rows) & (column < form.size)
    alone = own & (np.bincount(row, own)[row] == 1) & (not limit.groups)
    broken.policies = sorted({*broken.policies, *column[alone].tolist()})


def _completed(
    alternative: CompiledAlternative, charged: Sequence[CompiledLimit], point: Floats
) -> Floats:
    """With the values of any auxiliary variables that make the costs least."""
    indirect = [
        replace(x, price=x.price or 1.0)
        for x in charged
        if any(not (p.is_decision or isinstance(p.variable, Excess)) for p in x.written.places)
    ]
    shared = [x for x in alternative.limits if x.is_hard and x.written.has_auxiliaries]
    for limits in ([*indirect, *shared], indirect) if indirect else ():
        posed, columns = alternative.of(limits), np.arange(len(point))
        for room in (0.0, DUST * np.abs(point)):
            held = ConvexProblem(
                posed.form.boxed(columns, point - room, point + room), posed.written
            )
            found = posed.best_in(held, 0 * point, slack=DUST * np.abs(point).max())
            if found is not None and found.x is not None:
                return np.append(point, posed.written.spread(found.x)[len(point) :])
    return point
