"""What openpyxl's fast reader does not tell: merged cells, and formulas that have no value."""

import re
from dataclasses import dataclass, field
from html import unescape
from typing import IO

from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

from localopt.inputs.tables.table import check_size

_BLOCK = 2**22
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
# A formula that gave an empty text is stored with t="str" and an empty value.
_UNCALCULATED = re.compile(
    rb"<(?:\w+:)?c(?P<attributes> [^>]*)><(?:\w+:)?f\b(?:[^>]*/>|[^>]*>(?P<formula>[^<]*)</[^>]*>)"
    rb"(?P<value><(?:\w+:)?v ?/>|<(?:\w+:)?v></[^>]*>)?</(?:\w+:)?c>"
)


@dataclass
class Hidden:
    """Merged ranges as (left, top, right, bottom), and the first bare formula in each row."""

    merged: list[tuple[int, int, int, int]] = field(default_factory=list)
    uncalculated: dict[int, str] = field(default_factory=dict)


def scan(source: IO[bytes], origin: str) -> Hidden:
    hidden, rest, rows = Hidden(), b"", 0
    while (block := source.read(_BLOCK)) or rest:
        text, rest = rest + block, b""
        if block and (end := max(text.rfind(b"row>"), text.rfind(b"<mergeCell "))) > 0:
            text, rest = text[:end], text[end:]
        check_size(origin, rows=(rows := rows + text.count(b"<row ") + text.count(b"<row>")) - 1)
        if b"mergeCell" in text:
            hidden.merged += [range_boundaries(ref.decode()) for ref in _MERGED.findall(text)]
        for cell in _UNCALCULATED.finditer(text) if b"<f" in text or b":f" in text else ():
            place = re.search(rb' r="([A-Z]+\d+)"', cell["attributes"])
            if place and not (b't="str"' in cell["attributes"] and cell["value"]):
                formula = "=" + unescape((cell["formula"] or b"...").decode())
                hidden.uncalculated.setdefault(coordinate_to_tuple(place[1].decode())[0], formula)
    return hidden
