"""What a plan's heading says that its numbers are: changes, cuts, percents or new budgets."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

from localopt.base.errors import LocaloptError
from localopt.inputs.tables.numbers import CURRENCY, MULTIPLES


def _words(text: str) -> frozenset[str]:
    return frozenset(form for word in text.split() for form in (word, f"{word}s"))


_SIGNED = _words("change chg delta \u03b4 direction difference diff adjustment movement shift move")
_RISE = _words("rise raise increase increment uplift boost addition additional extra add up gain")
_CUT = _words(
    "cut cutback saving save saved reduction reduce reduced decrease decrement drop fall less down "
    "loss rescission rescinded sequester clawback lower minus slash trim haircut withdrawal"
)
_PERCENT = _words("% percent percentage pct pc cent")
_LEVEL = _words(
    "budget total level allocation appropriation spending spend expenditure outlay funding "
    "envelope ceiling cap limit target request settlement grant balance size cost"
)
_NEW = _words("new proposed revised planned after next final resulting post amended reformed")
# Each leaves the size or the sign of a change in doubt.
_DOUBTFUL = _words(
    "share fraction proportion ratio rate factor multiple multiplier index growth relative point "
    "pp ppt bp capita head person household gdp log to from old current baseline today before "
    "previous existing actual prior last remaining revenue tax receipt income deficit surplus "
    "monthly month weekly week quarterly quarter hundred lakh crore variance"
)
_PLAIN = _words(
    "amount plan proposal value money dollar pound euro net upfront in of the by per and or for "
    "a annual year fy column option scenario recommended v x sum policy program programme"
)


@dataclass(frozen=True)
class Heading:
    """``multiple`` is 1e6 under "change ($m)", and None if no unit is stated."""

    text: str
    kind: Literal["change", "cut", "level"]
    is_percent: bool
    multiple: float | None
    is_understood: bool


def words_in(text: str) -> list[str]:
    text = unicodedata.normalize("NFKC", text)
    text = re.sub(r"(?i)(?<![\d,])(?:1,?)?000,?000s?\b", " millions ", text)
    text = re.sub(r"(?i)(?<![\d,])(?:1,?)?000s?\b", " thousands ", text)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(CURRENCY, " ", text))
    found = re.findall(r"%|[^\W\d_]+", text.casefold())
    return [word for word in found if not re.fullmatch(f"(?i){CURRENCY}", word)]


def multiple_in(text: str) -> float | None:
    """A lone letter counts only beside a currency or in brackets, since "Plan B" states none."""
    letters = re.findall(
        rf"(?i)(?:{CURRENCY}|[(\[_,]|\bin) ?([kmb])\b|\b([kmb]) ?(?:{CURRENCY})", text
    )
    words = [word for word in words_in(text) if len(word) > 1] + [*map("".join, letters)]
    found = {MULTIPLES[word.casefold()] for word in words if word.casefold() in MULTIPLES}
    if len(found) > 1:
        raise LocaloptError(f"{text!r} states more than one unit. Keep one.")
    return found.pop() if found else None


def qualifies_an_amount(cell: str) -> bool:
    """Whether a cell beside an amount, such as "cut" or "%", would change what it means."""
    words = set(words_in(cell))
    return bool(words) and words <= _CUT | _PERCENT | {word for word in MULTIPLES if word != "b"}


def heading_of(text: str) -> Heading:
    ordered = words_in(text)
    words, is_percent = set(ordered), not _PERCENT.isdisjoint(ordered)
    sides = [word in _RISE for word in ordered if word in _RISE | _CUT]
    is_change = bool(sides or words & _SIGNED)
    is_new = bool(words & _NEW and words & _LEVEL)
    doubt = words & _DOUBTFUL - ({"current", "baseline", "today", "from"} if is_change else set())
    kind: Literal["change", "cut", "level"] = "change"
    if words & {"after", "post", "resulting"} or (is_new and not is_change):
        kind = "level"
        # "New spending" may be all that there will be, or only what is added.
        is_vague = "new" in words and not words & {"budget", "total", "level", "allocation"}
        doubt |= words & (_PERCENT | {"new"} if is_vague else _PERCENT)
    elif sides and not sides[0]:
        kind = "cut"
        # "Saving/(cost)" says which sign is which, and "cut or rise" does not.
        doubt |= words & _RISE if any(sides) and not re.search(r"/ ?\(", text) else set()
    elif not is_change:
        doubt |= words & (_LEVEL if "money" in words else _LEVEL | _NEW - {"proposed", "planned"})
    if doubt:
        raise LocaloptError(
            f"the heading {text!r} leaves in doubt what its numbers are, by the word "
            f"{min(doubt)!r}. Head them 'change', 'cut', 'change (%)' or 'new budget'."
        )
    known = _SIGNED | _RISE | _CUT | _PERCENT | _LEVEL | _NEW | _PLAIN | _DOUBTFUL | set(MULTIPLES)
    is_understood = all(word in known or len(word) == 1 for word in words)
    return Heading(text, kind, is_percent, multiple_in(text), is_understood)
