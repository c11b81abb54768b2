"""Write tutorial.ipynb from tutorial.md, which is its one source: python docs/notebook.py."""

import json
import re
from pathlib import Path
from typing import Any

SOURCE = Path(__file__).with_name("tutorial.md")
_CODE = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.S | re.M)


def notebook() -> dict[str, Any]:
    parts, cells = _CODE.split(SOURCE.read_text(encoding="utf-8")), []
    for prose, code, printed in zip(
        parts[::3], [*parts[1::3], ""], [*parts[2::3], ""], strict=True
    ):
        if prose.strip():
            cells.append({"cell_type": "markdown", "source": prose.strip()})
        if code:
            outputs = [{"output_type": "stream", "name": "stdout", "text": printed}] * bool(printed)
            run = {"execution_count": None, "outputs": outputs}
            cells.append({"cell_type": "code", "source": code.strip(), **run})
    return {
        "cells": [{"id": f"cell-{n}", "metadata": {}, **cell} for n, cell in enumerate(cells)],
        "metadata": {"kernelspec": {"name": "python3", "display_name": "Python 3"}},
        "nbformat": 4,
        "nbformat_minor": 5,
    }


if __name__ == "__main__":
    SOURCE.with_suffix(".ipynb").write_text(json.dumps(notebook(), indent=1) + "\n")
