"""What a table's title and notes say of its numbers."""

import re
from collections.abc import Sequence

_BRACKETS = re.compile(r"(?i)(?:parenthes|bracket)\w*")
_STATISTIC = re.compile(
    r"(?i)\b(?:(?P<other>[tzp][- ]?(?:stat\w*|val\w*|ratios?|scores?)|[tzp](?= in )|variances?)"
    r"|errors?|deviations?|s\.?[ed]\.?s?|intervals?|CIs?)\b"
)
# As in "t statistics (clustered errors) in ..." and "t statistics from robust errors in ...".
_ASIDE = re.compile(
    r"(?i)\((?![^)]*(?:parenthes|bracket))[^)]*\)|\b(?:based on|from|using) [\w -]*?errors"
)
_HOLD = re.compile(r"(?i)(?::| (?:contain|report|show|give|hold|denote|are))s? (?:\w+ ){0,2}")
_PERCENT = r"\b([6-9]\d(?:\.\d)?) ?(?:%|per ?cent)"
_LEVEL = re.compile(
    rf"(?i){_PERCENT}[- ](?:CIs?\b|(?:confidence|credible|interval))"
    rf"|(?:intervals?|CIs?) (?:are |is )?(?:at )?(?:the )?{_PERCENT}"
)


def other_than_errors(notes: Sequence[str]) -> str | None:
    """What the brackets are said to hold, if that is no standard error or interval."""
    for sentence in _sentences([_ASIDE.sub("", note) for note in notes]):
        named = list(_STATISTIC.finditer(sentence))
        for word in _BRACKETS.finditer(sentence):
            before = [m for m in named if m.end() <= word.start()][-1:]
            after = [m for m in named if _HOLD.fullmatch(sentence, word.end(), m.start())]
            if (subject := after + before) and subject[0]["other"]:
                return subject[0]["other"]
    return None


def levels_of_intervals(notes: Sequence[str]) -> set[float]:
    """Not those that only say what earns a star."""
    stating = (each for each in _sentences(notes) if not re.search(r"(?i)exclud|signific", each))
    return {float("".join(found)) / 100 for each in stating for found in _LEVEL.findall(each)}


def _sentences(notes: Sequence[str]) -> list[str]:
    return re.split(r"\. (?=[A-Z*])|;|\n", "\n".join(notes))
