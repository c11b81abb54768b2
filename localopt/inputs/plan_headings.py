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
_PERCENT = _words("% percent percentage pct pc")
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
    "monthly month weekly week quarterly quarter hundred lakh crore variance "
    "cent penny pence"
)
_PLAIN = _words(
    "amount plan proposal value money dollar pound euro net upfront in of the by per and or for "
    "a annual year fy column option scenario recommended v x sum policy program programme "
    "negative teur"
)
_AN_AMOUNT = re.compile(rf"(?i)(?<![\d,'])(?!000)\d[\d.,]* ?(?:%|(?:{'|'.join(MULTIPLES)})\b)")

Kind = Literal["change", "cut", "level"]


@dataclass(frozen=True)
class Heading:
    """``multiple`` is 1e6 under "change ($m)", and None if no unit is stated."""

    text: str
    kind: Kind
    is_percent: bool
    multiple: float | None
    is_understood: bool
    is_plain: bool  # as "amount" is, which does not say which way a plus goes


def words_in(text: str) -> list[str]:
    text = re.sub(r"(?i)per cent", "percent", unicodedata.normalize("NFKC", text))
    text = re.sub(r"(?i)(?<![\d,])(?:1,?)?000[, ]?000s?\b", " millions ", text)
    text = re.sub(r"(?i)(?<![\d,])(?:1,?)?000s?\b", " thousands ", text)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(CURRENCY, " ", text))
    found = re.findall(r"%|[^\W\d_]+", text.casefold())
    return [word for word in found if not re.fullmatch(f"(?i){CURRENCY}", word)]


def multiple_in(text: str) -> float | None:
    """A lone letter needs a currency or brackets, since "Plan B" states no unit."""
    beside = rf"(?i)(?:{CURRENCY}) ?([kmb])\b|\b([kmb]) ?(?:{CURRENCY})|(?:[(\[_,]|\bin) ?([km])\b"
    letters = re.findall(beside, re.sub(r"\bT(?=EUR|USD|CHF)", "k", text))
    words = [word for word in words_in(text) if len(word) > 1] + [*map("".join, letters)]
    found = {MULTIPLES[word.casefold()] for word in words if word.casefold() in MULTIPLES}
    if len(found) > 1:
        raise LocaloptError(f"{text!r} states more than one unit. Keep one.")
    return found.pop() if found else None


def multiple_in_title(text: str) -> float | None:
    """As in "in $ millions". The unit of an amount, as in "save $2 billion", is not the table's."""
    return multiple_in(_AN_AMOUNT.sub(" ", text))


def says_cut(text: str) -> bool:
    return not _CUT.isdisjoint(words_in(text))


def says_percent(text: str) -> bool:
    return not _PERCENT.isdisjoint(words_in(_AN_AMOUNT.sub(" ", text)))


def is_a_unit(cell: str) -> bool:
    words = set(words_in(cell))
    return bool(words) and words <= {*_PERCENT, *MULTIPLES} and cell.strip().casefold() != "b"


def is_a_cut(cell: str) -> bool:
    return says_cut(cell) and set(words_in(cell)) <= _CUT


def heading_of(text: str) -> Heading:
    words = set(words_in(text))
    kind, doubt = _kind(text, words)
    doubt |= set(re.findall(r"[\u2030^]|\d ?(?:%|[kmb]n?\b)|/ ?budget", text.casefold()))
    if doubt:
        raise LocaloptError(
            f"the heading {text!r} leaves in doubt what its numbers are, by its {min(doubt)!r}. "
            "Head them 'change', 'cut', 'change (%)' or 'new budget'."
        )
    known = _SIGNED | _RISE | _CUT | _PERCENT | _LEVEL | _NEW | _PLAIN | _DOUBTFUL | set(MULTIPLES)
    is_understood = all(word in known or len(word) == 1 for word in words)
    is_plain = not words & (_SIGNED | _RISE | _CUT | _LEVEL)
    return Heading(text, kind, bool(words & _PERCENT), multiple_in(text), is_understood, is_plain)


def _kind(text: str, words: set[str]) -> tuple[Kind, set[str]]:
    """And the words that leave it in doubt."""
    outer = words_in(re.sub(r"\([^)]*\)", " ", text))
    inner, sides = words - set(outer), [word in _RISE for word in outer if word in _RISE | _CUT]
    doubt = words & _DOUBTFUL
    if words & _SIGNED:
        doubt -= {"current", "baseline", "today", "from"}
    elif words & _NEW and words & _LEVEL and (not sides or words & {"after", "post"}):
        # "New spending" may be all that there will be, or only what is added.
        is_vague = "new" in words and not words & {"budget", "total", "level", "allocation"}
        return "level", doubt | words & (_PERCENT | {"new"} if is_vague else _PERCENT)
    if sides and not sides[0] and not words & {"after", "post", "negative"}:
        return "cut", doubt | set(outer) & _RISE
    if inner & _CUT:
        # As in "cost/(saving)", what stands in brackets is the negative side.
        has_plus = sides or set(outer) & _LEVEL or words & {"minus", "negative", "after"}
        return "change", doubt if has_plus and not words & {"plus", "positive"} else inner & _CUT
    if sides or words & _SIGNED:
        return "change", doubt
    unclear = _LEVEL if "money" in words else _LEVEL | _NEW - {"proposed", "planned"}
    return "change", doubt | words & unclear
