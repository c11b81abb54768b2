"""Write a file whole or not at all, and never over an input."""

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

from localopt.base.errors import LocaloptError

PathLike = str | os.PathLike[str]


def check_destination(path: PathLike, inputs: Iterable[Path] = ()) -> None:
    """Find out now, not after the work, whether the file can be written."""
    target = Path(path)
    try:
        if target.exists() and any(each.exists() and target.samefile(each) for each in inputs):
            raise LocaloptError(
                f"{path} is an input, and will not be overwritten. Choose another name."
            )
        if target.is_dir():
            raise LocaloptError(f"{path} is a folder. Give a file's name.")
        if not target.resolve().parent.is_dir():
            raise LocaloptError(f"Cannot write {path}: its folder does not exist.")
        if target.is_file() or not target.exists():
            with tempfile.NamedTemporaryFile(
                dir=target.resolve().parent, prefix=".localopt-"
            ) as trial:
                os.write(trial.fileno(), b"\n")
        elif not os.access(target, os.W_OK):
            raise LocaloptError(f"Cannot write {path}: permission is denied.")
    except OSError as error:
        raise LocaloptError(f"Cannot write {path}: {error.strerror}.") from error


def write_whole(path: PathLike, contents: str | bytes, inputs: Iterable[Path] = ()) -> None:
    check_destination(path, inputs)
    data = contents.encode() if isinstance(contents, str) else contents
    target = Path(path).resolve()
    draft = target.with_name(f".localopt-{secrets.token_hex(4)}.tmp")
    try:
        if Path(path).exists() and not Path(path).is_file():
            Path(path).write_bytes(data)  # a pipe or a device must not be replaced
            return
        try:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise LocaloptError(f"Cannot write {path}: {error.strerror}.") from error
