"""Run the manual's examples, and write their output and figures: python -m docs.refresh [PAGE ...].

A page's Python blocks run as one script, and then its `console` blocks. What a block prints goes in
the `text` block after it. A picture that a page saves is kept if the page shows it.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import localopt as lo

DOCS = Path(__file__).parent
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]
TUTORIAL = DOCS / "tutorial.md"
EXAMPLE = re.compile(r"^```(python|console)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.S | re.M)
_BETWEEN = "\f"


def furnish(folder: Path) -> None:
    """With the files that a reader would have."""
    lo.example_menu().export(folder / "policies.csv")
    shutil.copytree(DOCS.parent / "examples", folder / "examples")


def outputs(page: str, folder: Path) -> list[str]:
    """What each of the page's examples prints."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def printed(*command: str) -> str:
        options = {"cwd": folder, "env": os.environ | {"PATH": path}, "encoding": "utf-8"}
        run = subprocess.run(command, capture_output=True, **options)
        if run.returncode:
            raise RuntimeError(run.stderr)
        return re.sub(r" +$", "", run.stdout, flags=re.M)

    examples = EXAMPLE.findall(page)
    script = [f"{code}print(end={_BETWEEN!r})" for kind, code, _ in examples if kind == "python"]
    each = iter(printed(sys.executable, "-c", "\n".join(script)).split(_BETWEEN))
    return [
        next(each) if kind == "python" else printed("bash", "-eo", "pipefail", "-c", code)
        for kind, code, _ in examples
    ]


def refresh(path: Path) -> None:
    page = path.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as name:
        furnish(folder := Path(name))
        each = iter(outputs(page, folder))
        for picture in folder.glob("*.png"):
            if f"figures/{picture.name})" in page:
                shutil.copy(picture, DOCS / "figures")

    def shown(example: re.Match[str]) -> str:
        text = next(each)
        return f"```{example[1]}\n{example[2]}```\n" + f"\n```text\n{text}```\n" * bool(text)

    path.write_text(EXAMPLE.sub(shown, page), encoding="utf-8")


def notebook() -> dict[str, Any]:
    parts, cells = EXAMPLE.split(TUTORIAL.read_text(encoding="utf-8")), []
    for prose, code, text in zip(parts[::4], [*parts[2::4], ""], [*parts[3::4], ""], strict=True):
        if prose.strip():
            cells.append({"cell_type": "markdown", "source": prose.strip()})
        if code:
            stream = [{"output_type": "stream", "name": "stdout", "text": text}] * bool(text)
            run = {"execution_count": None, "outputs": stream}
            cells.append({"cell_type": "code", "source": code.strip(), **run})
    return {
        "cells": [{"id": f"cell-{n}", "metadata": {}, **cell} for n, cell in enumerate(cells)],
        "metadata": {"kernelspec": {"name": "python3", "display_name": "Python 3"}},
        "nbformat": 4,
        "nbformat_minor": 5,
    }


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or PAGES):
        refresh(path)
    TUTORIAL.with_suffix(".ipynb").write_text(json.dumps(notebook(), indent=1) + "\n")
