"""Headings of cost per outcome, such as "Cost per DALY (EUR)", and of outcomes per cost."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Any

from localopt.inputs.tables.numbers import CURRENCY, MULTIPLES

UNNAMED_OUTCOME = "outcome"
_ACRONYMS = r"[dqh]aly|wellby|yll|yld|lyg|lays"
_WON = r"(?:averted|avoided|prevented|saved|gained|abated)"
_OUTCOME = (
    rf"(?:(?P<acronym>{_ACRONYMS})s?(?: {_WON})?|(?P<years>life[ -]years?)(?: {_WON})?"
    rf"|(?P<other>(?:[a-z][\w-]* ){{1,4}}?{_WON}|life|lives|outcomes?))"
)
_MONEY = rf"(?:(?:{CURRENCY})|(?:us |int\S* )?dollars?|euros?|pounds?|int\$|i\$)"
_MULTIPLE = "|".join(MULTIPLES)
_COUNT = rf"(?P<count>\d[\d,. ]*)? ?(?P<multiple>(?:{_MULTIPLE})\b)? ?"
_PER = r"(?: per |/| / )"
_COST_PER = re.compile(
    rf"(?:(?:incremental |average |net )?costs?(?: in)?(?: {_MONEY})?|{_MONEY})"
    rf"{_PER}{_COUNT}{_OUTCOME}\b",
    re.IGNORECASE,
)
_PER_COST = re.compile(
    rf"{_OUTCOME}{_PER}(?=.*{_MONEY}){_MONEY}? ?{_COUNT}{_MONEY}?(?: spent| donated)?",
    re.IGNORECASE,
)
_ICER = re.compile(r"\b(?:[ia]cer|(?:incremental |average )?cost[ -]effectiveness ratio)\b", re.I)
_SIZES = MULTIPLES | {"lakh": 1e5, "lakhs": 1e5, "crore": 1e7, "crores": 1e7}
_WORDS = "|".join(word for word in _SIZES if len(word) > 1)
_IN_MULTIPLES = re.compile(
    rf"(?<![a-z])(?P<word>{_WORDS})\b|(?<![\d,.])(?:'|1,?)?(?P<zeros>000(?:,?000)?)s?(?![\d,])"
    rf"|(?:{CURRENCY}) ?(?P<after>[kmb])\b|\b(?P<before>[kmb]) ?(?:{CURRENCY})",
    re.IGNORECASE,
)
_YEAR = r"(?<![\d,.$\u20ac\u00a3])(?:19[5-9]\d|20[0-4]\d)"
# Other ways to write a heading, and the plain way. What says nothing of the ratio goes last.
_SPELLINGS: tuple[tuple[str, Any], ...] = (
    (r"(quality|disability|health)[ -]adjusted life[ -]years?", lambda m: f"{m[1][0]}ALY"),
    (r"(?<= per )(?:additional|extra|incremental|each|one) ", ""),
    (rf"(?<=\d ){_YEAR} (?={_MONEY})|(?<=per )(?!2000){_YEAR} (?={_MONEY})", ""),
    (r"(\bcosts?) ?([(\[][^)\]]*[)\]])((?: per |/).*)", r"\1\3 \2"),
    (
        rf"^(?:costs? (?:in )?)?((?:{_MONEY}) ?(?:{_WORDS}|[kmb])|(?:{_WORDS}|[kmb]) "
        rf"?(?:{_MONEY}))((?: per |/).*)",
        r"cost\2 (\1)",
    ),
    (rf"^({_WORDS}) (?:of )?(.* per .*)", r"\2 (\1)"),
)


@dataclass(frozen=True)
class Ratio:
    """Outcomes per unit of money are ``factor`` over a cell, or else ``factor`` times it.

    ``rest`` is what else the heading says.
    """

    outcome: str
    is_cost: bool
    factor: float
    rest: str


def ratio_in(header: object) -> Ratio | None:
    text = " ".join(unicodedata.normalize("NFKC", str(header)).replace("_", " ").split())
    if len(text) > 120:  # a title or a note
        return None
    for pattern, plain in _SPELLINGS:
        text = re.sub(pattern, plain, text, flags=re.IGNORECASE)
    found = _COST_PER.search(text) or _PER_COST.search(text)
    if found is None and not _ICER.search(text):
        return None
    # In "k\u20ac/QALY" the ratio begins with the sign that its multiple belongs to.
    sign = found and re.match(rf"(?i){CURRENCY}", found[0])
    rest = text if found is None else text.replace(found[0], f"{sign[0] if sign else ''} ")
    is_cost, size = found is None or found.re is _COST_PER, multiple_of(rest)
    rest = _IN_MULTIPLES.sub(" ", _ICER.sub(" ", rest))
    if found is None:
        named = re.search(rf"(?i)\b({_ACRONYMS})s?\b", rest)
        return Ratio(named[1].upper() if named else UNNAMED_OUTCOME, True, 1 / size, rest)
    count = float(re.sub(r"[ ,]|\.(?=\d{3})", "", found["count"] or "1").rstrip("."))
    count *= MULTIPLES.get((found["multiple"] or "").lower(), 1.0)
    return Ratio(_singular(found), is_cost, count / size if is_cost else size / count, rest)


def multiple_of(text: str) -> float:
    """As in "(k\u20ac)", "in $000" or "USD millions"; or 1."""
    if (said := _IN_MULTIPLES.search(text)) is None:
        return 1.0
    word = said["word"] or said["after"] or said["before"]
    return _SIZES[word.lower()] if word else 10.0 ** said["zeros"].count("0")


def _singular(found: re.Match[str]) -> str:
    if found["acronym"] or found["years"]:
        return found["acronym"].upper() if found["acronym"] else "life year"
    words = found["other"].lower().replace("lives", "life").replace("children", "child")
    return re.sub(rf"(?<!s)s(?= {_WON}$|$)", "", words)


def bare_words(rest: str) -> str:
    """Without the currency, the year of prices or the outcome, which say nothing of a role."""
    return re.sub(rf"(?i){_MONEY}|\b(?:(?:19|20)\d\d|in|per|(?:{_ACRONYMS})s?|{_WON})\b", " ", rest)
