"""The envelope of every JSON file that localopt saves: what it is, and its format version."""

import json
from typing import Any

from localopt.base.errors import SavedFileError
from localopt.version import __version__


def to_json(kind: str, version: int, body: dict[str, Any]) -> str:
    """One key to a line. Floats are written in full, so they read back exactly."""
    document = {"format": kind, "version": version, "written_by": __version__, **body}
    lines = (
        f'"{key}": {json.dumps(value, ensure_ascii=False, allow_nan=False, default=_listed)}'
        for key, value in document.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _listed(value: Any) -> Any:
    return value.tolist()


def from_json(data: bytes, origin: str, kind: str, newest: int) -> dict[str, Any]:
    try:
        document = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise SavedFileError(f"{origin} is damaged, or is not a {kind}: {error}.") from None
    if not isinstance(document, dict) or document.get("format") != kind:
        raise SavedFileError(f"{origin} is not a {kind}.")
    if document.get("version") not in range(1, newest + 1):
        raise SavedFileError(
            f"{origin} has format version {document.get('version')!r}, and this release reads "
            f"up to version {newest}. Upgrade localopt."
        )
    return document
