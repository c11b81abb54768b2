"""Progress bars that show only to a person, and only once the wait is long."""

import sys
from importlib.util import find_spec

from tqdm import tqdm

QUIET_SECONDS = 2.0


def progress_bar(description: str, *, shown: bool | None = None, **options: object) -> tqdm:
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    if shown is None:
        shown = in_notebook or all(s is not None and s.isatty() for s in (sys.stderr, sys.stdout))
    options = {"desc": description, "delay": QUIET_SECONDS, "leave": False} | options
    if in_notebook and shown and find_spec("ipywidgets"):
        from tqdm.notebook import tqdm as widget

        return widget(**options)
    if in_notebook:
        # A notebook paints standard error red, and cannot move the cursor between lines.
        options |= {"file": sys.stdout, "position": 0, "mininterval": 0.5, "ncols": 80}
    return tqdm(disable=not shown, **options)
