"""What a run has found so far, and its checkpoint file, which docs/saved-files.md describes."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from localopt.base.arrays import Floats
from localopt.base.documents import from_json, to_json
from localopt.base.errors import SavedFileError
from localopt.base.files import PathLike, check_destination, write_whole
from localopt.base.messages import warn
from localopt.version import __version__

KIND = "localopt checkpoint"
FORMAT_VERSION = 3
WIRING = "wiring of sets"  # the input that version 1 lacks
_MOST_NOTICES = 5


@dataclass(frozen=True)
class Tally:
    """``rows`` hold a few numbers for each draw, NaN where it failed, in batches.

    Anything as long as the menu goes into ``sums``, so that memory does not grow with draws
    times policies.
    """

    rows: tuple[Floats, ...] = ()
    sums: Floats = field(default_factory=lambda: np.zeros(()))
    failures: tuple[dict[str, Any], ...] = ()
    notices: tuple[str, ...] = ()

    @property
    def draws(self) -> int:
        return sum(map(len, self.rows))

    def joined(self, width: int = 0) -> Floats:
        """Draws saved by an earlier release may have fewer figures. The missing ones are NaN."""
        width = max(width, *(batch.shape[-1] for batch in self.rows))
        pads = ([(0, 0)] * (b.ndim - 1) + [(0, width - b.shape[-1])] for b in self.rows)
        pairs = zip(self.rows, pads, strict=True)
        return np.concatenate([np.pad(batch, pad, constant_values=np.nan) for batch, pad in pairs])

    def __add__(self, other: "Tally") -> "Tally":
        notices = tuple(dict.fromkeys(self.notices + other.notices))[:_MOST_NOTICES]
        return Tally(
            self.rows + other.rows, self.sums + other.sums, self.failures + other.failures, notices
        )


def _digests(inputs: dict[str, Any]) -> dict[str, str]:
    return {key: hashlib.sha256(json.dumps(x).encode()).hexdigest() for key, x in inputs.items()}


class Checkpoint:
    """``inputs`` holds plain data for everything that the result depends on, by name.

    Users' code cannot be described in full, so a run that ``has_code`` must also repeat the first
    draws. So must one whose constraints have data of their own, if the file is too old to hold it.

    ``earlier`` is set where versions 1 and 2 fitted other models to these inputs. It holds those
    of the inputs that they knew otherwise.
    """

    def __init__(
        self,
        path: PathLike,
        inputs: dict[str, Any],
        protected: tuple[Path, ...],
        has_code: bool,
        has_data: bool,
        earlier: dict[str, Any] | None,
    ) -> None:
        check_destination(path, protected)
        self._path, self._has_code, self._has_data = Path(path), has_code, has_data
        self._digests = _digests(inputs)
        self._earlier = None if earlier is None else _digests(inputs | earlier)

    def load(self, draws: int, first_batch: Callable[[], Tally]) -> Tally:
        if not self._path.exists():
            return Tally()
        document = from_json(self._path.read_bytes(), str(self._path), KIND, FORMAT_VERSION)
        try:
            is_first_version = document["version"] == 1
            saved = document["inputs"] | (
                {WIRING: self._digests[WIRING]} if is_first_version else {}
            )
            earlier = self._earlier if document["version"] < FORMAT_VERSION else None
            expected = self._digests if earlier is None else earlier
            changed = [key for key, digest in expected.items() if saved.get(key) != digest]
            rows, sums = (np.array(document[key], dtype=float) for key in ("rows", "sums"))
            tally = Tally((rows,), sums, tuple(document["failures"]), tuple(document["notices"]))
        except (KeyError, TypeError, ValueError, AttributeError):
            raise SavedFileError(f"{self._path} is damaged. Delete it to start again.") from None
        if "sets" in changed and WIRING in changed:
            changed.remove(WIRING)
        # Another release may round differently, and must still resume.
        is_ours = document.get("written_by") == __version__
        must_repeat = self._has_data if is_first_version else self._has_code and is_ours
        if must_repeat and not changed and earlier is None:
            again = first_batch().rows[0]
            noise = 1e-12 if is_ours else 1e-4 * np.nanmax(np.abs(again[..., 0]), initial=0.0)
            compared = slice(rows.shape[-1] if is_ours else 1)
            old, new = rows[: len(again), ..., compared], again[..., compared]
            if not np.allclose(new, old, rtol=1e-6, atol=noise, equal_nan=True):
                changed.append("the code of a rule or a set")
        if changed:
            raise SavedFileError(
                f"{self._path} is a checkpoint of a run with other inputs ({', '.join(changed)}). "
                "Restore them, or name another file."
            )
        return tally if earlier is None else self._of_earlier_models(tally, draws)

    def _of_earlier_models(self, tally: Tally, draws: int) -> Tally:
        cause = f"{self._path} is from an earlier release, whose rules fitted other models."
        if tally.draws >= draws:
            warn(f"{cause} This is its result. For today's, name another file.")
            return tally
        kept = self._path.with_name(f"{self._path.name}.earlier")
        write_whole(kept, self._path.read_bytes())
        warn(f"{cause} So the run starts again, and its {tally.draws:,} draws are kept in {kept}.")
        return Tally()

    def save(self, tally: Tally) -> None:
        rows = tally.joined()
        body = {
            "inputs": self._digests,
            "rows": np.where(np.isfinite(rows), rows, np.array(None)),
            "sums": tally.sums,
            "failures": tally.failures,
            "notices": tally.notices,
        }
        write_whole(self._path, to_json(KIND, FORMAT_VERSION, body))
