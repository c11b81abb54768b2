"""Write a file whole or not at all, and never over an input."""

import os
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path

from localopt.base.errors import LocaloptError

PathLike = str | os.PathLike[str]


def check_destination(path: PathLike, inputs: Iterable[Path] = ()) -> None:
    target = Path(path)
    if target.exists() and any(source.exists() and target.samefile(source) for source in inputs):
        raise LocaloptError(
            f"{path} is an input, and will not be overwritten. Choose another name."
        )
    if target.is_dir():
        raise LocaloptError(f"{path} is a folder. Give a file's name.")
    if not target.resolve().parent.is_dir():
        raise LocaloptError(f"Cannot write {path}: its folder does not exist.")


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
