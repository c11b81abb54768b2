"""Each limit in words, for a reader who does not write Python."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

import constraints as c
from constraints.bridge import CompiledSet, Gauge, Intersection, Multiple, Union
from localopt.base.formats import joined, number, significant
from localopt.base.money import Money

IN_PYTHON = "A limit written in Python"
_ROUNDING = 1e-3  # of the last digit shown: the solver's own margin
_CONDITIONS = {
    "min": "at least",
    "max": "at most",
    "above": "above",
    "below": "below",
    "not": "not",
}
Amount = Callable[[float], str]


def called(limits: CompiledSet, label: str, money: Money) -> str:
    """Its name if the user gave it one, and otherwise what it says."""
    return label if _is_named(limits, label) else meaning(limits, label, money)


def _is_named(limits: CompiledSet, label: str) -> bool:
    if (first := limits.source(label)) is None:
        return True
    source: Any = first.source
    if source is None:
        return any(constraint.label for constraint in first.build())
    return bool(source.name or (isinstance(source, c.Soft) and source.limit.name))


def meaning(limits: CompiledSet, label: str, money: Money) -> str:
    if (first := limits.source(label)) is None:
        return ""
    if not isinstance(first.source, c.ConsiderationSet):
        raw = [x for x in limits.labels if (own := limits.source(x)) and own.source is None]
        return IN_PYTHON + f" ({raw.index(label) + 1})" * (len(raw) > 1)
    return in_words(first.source if first.factor == 1 else first.factor * first.source, money)


def in_words(limit: c.ConsiderationSet, money: Money) -> str:
    """A sentence, without its full stop."""
    words = _said(limit, money)
    return words[:1].upper() + words[1:]


def eased_in_words(gauge: Gauge, amount: float, money: Money) -> str:
    """An amount in a limit's own units."""
    if math.isnan(amount):
        return ""
    points = significant(100 * amount, 3)
    return {
        "amount": money(amount),
        "share": f"{number(points)} percentage point{'s' * (points != 1)}",
        "count": f"{number(amount)} more {'policy' if amount == 1 else 'policies'}",
        "own": f"{Money()(amount)}, in its own units",
    }[gauge.measure]


def easing_in_words(gauge: Gauge, amount: float, money: Money) -> str:
    """It is rounded up, so as to be enough, and is for every policy or group that it covers."""
    if 0 < (size := amount * (money.unit if gauge.measure == "amount" else 1)) < math.inf:
        step = 10.0 ** (math.floor(math.log10(size)) - 2)
        amount *= math.ceil(size / step - _ROUNDING) * step / size
    is_each = gauge.is_several and gauge.measure == "amount" and math.isfinite(amount)
    return eased_in_words(gauge, amount, money) + " each" * is_each


def chosen(limits: Any, choices: Sequence[str], money: Money) -> list[str]:
    """In words, where a side of a union has no name and is known by its code."""
    words = {repr(side): _said(side, money) for side in _sides(limits) if not side.name}
    return [words.get(choice, choice) for choice in choices]


def _sides(limits: Any) -> Iterator[c.ConsiderationSet]:
    if isinstance(limits, Union):
        yield from limits.members
    inner = [limits.member] if isinstance(limits, Multiple) else getattr(limits, "members", ())
    for each in limits if isinstance(limits, list | tuple) else inner:
        yield from _sides(each)


def _said(limit: Any, money: Money) -> str:
    if isinstance(limit, Intersection | Union):
        parts = [_said(member, money) for member in limit.members]
        return "either " + "; or ".join(parts) if isinstance(limit, Union) else "; ".join(parts)
    if isinstance(limit, Multiple):
        return f"{_said(limit.member, money)}, all times {limit.factor:g}"
    if isinstance(limit, c.Soft):
        return _said(limit.limit, money) + _soft_terms(limit, money)
    if (write := _WRITERS.get(type(limit))) is None:
        return IN_PYTHON[0].lower() + IN_PYTHON[1:]
    within = getattr(limit, "within", None)
    groups = (
        f", in each {joined([within] if isinstance(within, str) else within)}" if within else ""
    )
    return write(limit, who(getattr(limit, "where", None)), money) + groups


def _soft_terms(limit: c.Soft, money: Money) -> str:
    is_share = not _is_plain(getattr(limit.limit, "scale", 1))
    cap = (
        "" if limit.up_to is None else f" by up to {(_percent if is_share else money)(limit.up_to)}"
    )
    gain, prices = Money("", money.unit), []  # a gain may be in outcomes, so it has no currency
    if limit.price and is_share:
        prices.append(f"{gain(limit.price / 100)} for each percentage point")
    elif limit.price:
        prices.append(f"{Money()(limit.price)} for each {money.one}")
    prices += [f"{gain(limit.fixed)} once"] * bool(limit.fixed)
    return f"; may be missed{cap}" + f", at a price of {' and '.join(prices)}" * bool(prices)


def who(where: Any) -> str:
    """Empty for all policies."""
    if where is None:
        return ""
    if isinstance(where, Mapping):
        return "policies whose " + " and ".join(f"{k} is {_condition(x)}" for k, x in where.items())
    items = list(where) if pd.api.types.is_list_like(where) else [where]
    if all(isinstance(item, bool | np.bool_) for item in items):
        if isinstance(where, pd.Series):
            return joined(list(map(str, where.index[where.astype(bool)])))
        return f"{sum(items)} selected policies"
    return joined(list(map(str, items)))


def _condition(given: Any) -> str:
    if isinstance(given, Mapping):
        parts = [
            f"{_CONDITIONS[key]} {_condition(x)}" for key, x in given.items() if key in _CONDITIONS
        ]
        return " and ".join(parts) or ("anything" if given.get("missing") else "given")
    return " or ".join(map(str, given)) if pd.api.types.is_list_like(given) else str(given)


def _is_plain(scale: Any) -> bool:
    return isinstance(scale, Real) and scale == 1


def _percent(share: float) -> str:
    return f"{number(significant(100 * share, 4))}%".replace("-", "\u2212")


def _size(given: Any, amount: Amount) -> str:
    if isinstance(given, Real):
        return amount(float(given))
    if (
        isinstance(given, Mapping)
        and len(given) < 6
        and all(isinstance(x, Real) for x in given.values())
    ):
        rest = {"default": "the rest"}
        return joined([f"{amount(x)} for {rest.get(key, key)}" for key, x in given.items()], 6)
    return f"its {given}" if isinstance(given, str) else "an amount set for it"


def _unit_of(scale: Any, money: Money) -> tuple[Amount, str]:
    """How to say a number under this scale, and what it is a share of."""
    if isinstance(scale, Real):
        return (lambda x: money(x * float(scale))), ""
    return _percent, f" of its {scale}" if isinstance(scale, str) else " of its scale"


def _between(least: Any, most: Any, amount: Amount) -> str:
    """Of one subject: "rises by at most 5", or "falls by exactly 3"."""
    least, most = (None if isinstance(x, float) and math.isinf(x) else x for x in (least, most))
    if isinstance(least, Real) and isinstance(most, Real):
        if least == most:
            verb = "rises" if float(most) > 0 else "falls"
            return f"{verb} by exactly {amount(abs(float(most)))}" if most else "does not change"
        if least == -most:
            return f"moves by at most {amount(float(most))}"
    if least is most and least is not None:
        return f"changes by exactly {_size(most, amount)}"
    sides = []
    for bound, sign, verbs in ((least, -1, ("falls", "rises")), (most, 1, ("rises", "falls"))):
        if isinstance(bound, Real):
            size = sign * float(bound)
            verb = f"{verbs[0]} by at most" if size > 0 else f"{verbs[1]} by at least"
            sides.append(f"{verb} {amount(abs(size))}" if size else f"never {verbs[0]}")
        elif bound is not None:
            sides.append(_bounded_by(bound, sign, amount))
    return " and ".join(sides) or "is free"


def _bounded_by(bound: Any, sign: int, amount: Amount) -> str:
    """Where the cap, or with a ``sign`` of -1 the floor, is not one number."""
    if sign > 0:
        return f"rises by at most {_size(bound, amount)}"
    if isinstance(bound, Mapping) and all(isinstance(x, Real) and x <= 0 for x in bound.values()):
        return f"falls by at most {_size(bound, lambda x: amount(abs(x)))}"
    return f"has a change no lower than {_size(bound, amount)}"


def _each(group: str) -> str:
    if group.startswith("policies whose"):
        return "each policy" + group.removeprefix("policies")
    return f"each of {group}" if " and " in group or "selected" in group else group or "each policy"


def _spending(group: str, on: str = "upfront") -> str:
    if on == "net":
        return "net cost to the budget" + f" of {group}" * bool(group)
    return f"spending on {group}" if group else "total spending"


def _box(limit: c.Box, group: str, money: Money) -> str:
    amount, of = _unit_of(limit.scale, money)
    words = _between(limit.lower, limit.upper, amount)
    return f"{_each(group)} {words}" + of * words.endswith(("%", "for it"))


def _total(limit: Any, group: str, money: Money) -> str:
    ends = (limit.at_least, limit.at_most) if limit.equals is None else (limit.equals,) * 2
    if isinstance(limit, c.Linear):
        return (
            f"a weighted sum of {who(list(limit.coefficients.keys()))} {_between(*ends, Money())}"
        )
    if not _is_plain(limit.weights):
        by = f" by {limit.weights}" * isinstance(limit.weights, str)
        return f"{_spending(group)}, weighted{by}, {_between(*ends, Money())}"
    return f"{_spending(group)} {_between(*ends, money)}"


def _cap(limit: c.BudgetCap, group: str, money: Money) -> str:
    sure = f", with probability {_percent(limit.probability)}" if limit.probability else ""
    return f"{_spending(group, limit.on)} {_between(None, limit.limit, money)}{sure}"


def _gross(limit: c.Gross, group: str, money: Money) -> str:
    caps = (("cuts", limit.cuts), ("rises", limit.rises))
    among = f" in {group}" * bool(group)
    return " and ".join(
        f"{k}{among} total at most {_size(x, money)}" for k, x in caps if x is not None
    )


def _ball(limit: c.LpBall, group: str, money: Money) -> str:
    amount, of = _unit_of(limit.scale, money)
    how = {
        1: "the sum of all moves",
        2: "the root sum of squares of the moves",
        math.inf: "the largest move",
    }
    size = how.get(limit.p, f"the L{limit.p:g} size of the moves")
    details = f" in {group}" * bool(group) + " from a given plan" * (limit.centre is not None)
    return (
        f"{size}{details}{f', each as a share{of},' * bool(of)} is at most "
        f"{_size(limit.radius, amount)}"
    )


def _falling(limit: c.Diminishing, group: str, money: Money) -> str:
    fall = _percent(float(limit.fall)) if isinstance(limit.fall, Real) else "a share set for it"
    scale = "its whole budget" if limit.scale is None else _size(limit.scale, money)
    return f"the return on {_each(group)} falls by {fall} over a rise of {scale}"


_WRITERS: dict[type, Callable[[Any, str, Money], str]] = {
    c.Box: _box,
    c.Total: _total,
    c.Linear: _total,
    c.BudgetCap: _cap,
    c.Gross: _gross,
    c.LpBall: _ball,
    c.Diminishing: _falling,
    c.Freeze: lambda x, group, money: f"no change to {group or 'any policy'}",
    c.NoCuts: lambda x, group, money: f"no cuts to {group or 'any policy'}",
    c.NoIncreases: lambda x, group, money: f"no rises for {group or 'any policy'}",
    c.BudgetNeutral: lambda x, group, money: f"{_spending(group, x.on)} does not change",
    c.AtMost: lambda x, group, money: (
        f"at most {number(float(x.count)) if isinstance(x.count, Real) else 'a set number of'} "
        f"{f'of {group}' if group else 'policies'} may change"
    ),
    c.MinimumChange: lambda x, group, money: (
        f"{_each(group)} moves by at least {_size(x.size, money)}, or not at all"
    ),
    c.MoveTogether: lambda x, group, money: f"{group or 'the policies named'} move together",
    c.GainsAtLeast: lambda x, group, money: f"{group} get at least as much as {who(x.than)}",
    c.NoLosers: lambda x, group, money: f"no group loses, by its share in {who(x.shares)}",
    c.RiskCap: lambda x, group, money: (
        f"the standard deviation of the gain is at most {money(x.limit)}"
    ),
    c.Ellipsoid: lambda x, group, money: (
        f"a weighted size of the moves is at most {Money()(x.radius)}"
    ),
    c.Packages: lambda x, group, money: f"exactly one of the packages {who(list(x.packages))}",
}
