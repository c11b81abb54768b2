"""Parse the arguments, run the command, and turn errors and warnings into plain lines."""

import io
import os
import sys
from argparse import Namespace
from collections.abc import Sequence

from localopt.base.errors import LocaloptError
from localopt.cli import explore
from localopt.cli.arguments import build_parser

_INTERRUPTED, _PIPE_CLOSED = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    code = _run(sys.argv[1:] if argv is None else list(argv))
    bridge = sys.modules.get("constraints.bridge")
    if argv is None and bridge is not None and bridge.stragglers():
        sys.stderr.flush()
        os._exit(code)  # a stopped solver can take long to notice, and Python would wait for it
    return code


def _run(argv: list[str]) -> int:
    argv, arguments = argv or ["--help"], Namespace()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")

    def show(message: str) -> None:
        print(f"localopt: warning: {message}", file=sys.stderr)

    try:
        build_parser(only=argv[0]).parse_args(argv, arguments).argv = argv
        if arguments.command == "explore":
            arguments.address = explore.announced(arguments)
        # Imported late, so that --help does not wait for the numerical libraries.
        from constraints import ConstraintError
        from localopt.base.messages import collected_warnings
        from localopt.cli.answering import answer
        from localopt.cli.demo import demo

        with collected_warnings(show) as arguments.warnings:
            try:
                {"demo": demo, "explore": explore.explore}.get(arguments.command, answer)(arguments)
                sys.stdout.flush()
            except ConstraintError as error:
                raise LocaloptError(error) from None
    except LocaloptError as error:
        print(f"localopt: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        resumable = getattr(arguments, "checkpoint", None)
        print("localopt: stopped." + " Run it again to resume." * bool(resumable), file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        _silence()
        return _PIPE_CLOSED
    except (OSError, MemoryError) as error:
        problem = "Memory ran out"
        if isinstance(error, OSError):
            problem = f"Cannot write {error.filename or 'the output'}: {error.strerror}"
            _silence()
        print(f"localopt: error: {problem}.", file=sys.stderr)
        return 2
    return 0


def _silence() -> None:
    """Python would try the failed write once more as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
