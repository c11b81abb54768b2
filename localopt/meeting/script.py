"""A Python script that gives the plan that is shown. Every name in it is a quoted string."""

import base64
import re
import zlib
from collections.abc import Mapping
from typing import Any

import pandas as pd

import constraints as c
from constraints.bridge import (
    Intersection,
    Multiple,
    Named,
    Union,
    as_table,
    plain_value,
    stated_fields,
)
from localopt.meeting.draft import OPTIONS, Shown
from localopt.shrinkage.posterior_file import encode
from localopt.version import __version__

_SCRIPT = '''"""The plan from `localopt explore`, version {version}. The evidence is at the end."""

import base64
import io
import zlib
from math import inf

import pandas as pd

import localopt as lo
from constraints import {names}


def plan():
    # To use newer evidence, give its path in place of evidence().
    posterior = {posterior}
    limits = [
{limits}    ]
    return lo.decide(posterior, limits, mu={mu!r}, eta={eta}){shape}

{missing}
def evidence():
    return io.BytesIO({data})


decision = plan()
print(decision)
'''
_MISSING = """
def written_in_python(name):
    raise SystemExit(f"The limit {name!r} was written in Python. Put it in place of this call.")

"""


def script_for(shown: Shown) -> str:
    draft, kinds = shown.draft, set[str]()
    limits = [
        _code(entry.limit, entry.title(draft.terms.money), kinds)
        for entry in draft.listed
        if entry.is_on
    ]
    posterior, data = _estimates(shown)
    shape = {"best": "", "simplest": f".simplest({draft.within!r})"}.get(str(draft.shape))
    if isinstance(draft.shape, int):
        shape = f".alternatives({OPTIONS}, {draft.within!r})[{draft.shape - 1}]"
    eta = (
        f"pd.Series({draft.eta.to_dict()!r})"
        if isinstance(draft.eta, pd.Series)
        else repr(plain_value(draft.eta))
    )
    text = _SCRIPT.format(
        version=__version__,
        names=", ".join(sorted(kinds - {"Custom"})) or "Box",
        posterior=posterior,
        limits="".join(f"        {each},\n" for each in limits),
        mu=draft.mu,
        eta=eta,
        shape=f"{shape}{f'.rounded({draft.step!r})' * bool(draft.step)}",
        missing=_MISSING * ("Custom" in kinds),
        data=data,
    )
    head, body = text.split("def plan():", 1)
    uses = {
        "import base64": "base64.",
        "import zlib": "zlib.",
        "from math import inf": "inf",
        "import pandas as pd\n": "pd.",
    }
    for line, word in uses.items():
        head = head if re.search(rf"\b{re.escape(word)}", body) else head.replace(f"{line}\n", "")
    return f"{head}def plan():{body}"


def _estimates(shown: Shown) -> tuple[str, str]:
    """The expression for the posterior, and that for the bytes behind it."""
    evidence, doubts = shown.draft.evidence, dict(shown.draft.doubts)
    if not evidence.is_table:
        assert shown.posterior is not None
        return "lo.load_posterior(evidence())", _packed(encode(shown.posterior).encode())
    moved = f".transfer({doubts.pop('similarity')!r})" if "similarity" in doubts else ""
    menu = f"lo.read_menu({', '.join(['evidence()', *_arguments(evidence.reading)])})"
    menu += f".adjust({', '.join(_arguments(doubts))})" * bool(doubts)
    rule = (
        f"lo.{type(evidence.rule).__name__}({', '.join(_arguments(stated_fields(evidence.rule)))})"
    )
    is_text = evidence.data.isascii() and b"\0" not in evidence.data
    data = _lines(evidence.data.splitlines(keepends=True)) if is_text else _packed(evidence.data)
    return f"{rule}.fit({menu}){moved}", data


def _arguments(given: Mapping[str, Any]) -> list[str]:
    return [f"{key}={value!r}" for key, value in given.items()]


def _lines(parts: list[bytes]) -> str:
    return "\n" + "".join(f"        {part!r}\n" for part in parts) + "    "


def _packed(data: bytes) -> str:
    text = base64.b64encode(zlib.compress(data))
    lines = _lines([text[i : i + 88] for i in range(0, len(text), 88)])
    return f"zlib.decompress(base64.b64decode({lines}))"


def _code(limit: c.ConsiderationSet, title: str, kinds: set[str]) -> str:
    """``kinds`` gains the classes that it needs."""
    if isinstance(limit, Intersection | Union):
        parts = (_code(member, title, kinds) for member in limit.members)
        code = f"({f' {limit.symbol} '.join(parts)})"
    elif isinstance(limit, Multiple):
        code = f"({limit.factor!r} * {_code(limit.member, title, kinds)})"
    elif isinstance(limit, Named):
        kinds.add(kind := type(limit).__name__)
        inner = [_code(limit.limit, title, kinds)] if isinstance(limit, c.Soft) else []
        return f"{kind}({', '.join([*inner, *_arguments(as_table(limit))])})"
    else:
        kinds.add("Custom")
        return f"written_in_python({title!r})"
    return code + f".named({limit.name!r})" * bool(limit.name)
