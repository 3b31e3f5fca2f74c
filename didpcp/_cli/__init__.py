"""The command line."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Sequence

from didpcp import DidpcpError, __version__, _bench
from didpcp._cli import _demo, _generate, _solve, _streams
from didpcp._cli._signals import Signals
from didpcp._lang.text import printable
from didpcp.models import _registry

BAD_INPUT = 2
BROKEN_PIPE = 141


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    _streams.fill_closed_descriptors()
    with _streams.guarded("stdout"), _streams.guarded("stderr"), Signals() as signals, warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            return _run(words, signals)
        except BrokenPipeError:
            return BROKEN_PIPE
        except (DidpcpError, ImportError, OSError, ValueError) as error:
            named = isinstance(error, OSError) and error.filename and f"{error.filename}: {error.strerror}"
            lines = (named or str(error)).split("\n")
            print("didpcp: error:", "\n".join(printable(line, spell=True) for line in lines), file=sys.stderr)
            return BAD_INPUT
        except KeyboardInterrupt:
            return signals.exit_status


def _run(words: list[str], signals: Signals) -> int:
    try:
        args = make_parser(words).parse_args(words, argparse.Namespace(signals=signals))
    except SystemExit:
        _streams.check_output()
        raise
    status: int = args.run(args)
    _streams.check_output()
    return status


def _show_warning(message: Warning | str, *origin: object, **more: object) -> None:
    print("didpcp: warning:", printable(" ".join(str(message).split()), spell=True), file=sys.stderr)


def make_parser(words: Sequence[str]) -> argparse.ArgumentParser:
    """The parser for these words. What is slow to find out is left out unless they need it."""
    parser = argparse.ArgumentParser(
        prog="didpcp", description="Domain-independent dynamic programming with constraint propagation."
    )
    parser.add_argument("--version", action="version", version=f"didpcp {__version__}")
    problems = _registry.summaries() if {"-h", "--help"} & set(words) else dict(_registry.BUILT_IN)
    if len(words) > 1 and words[0] == "bench" and not words[1].startswith("-"):
        problems.setdefault(words[1], "a problem of your own")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    _demo.add_command(commands)
    _solve.add_command(commands, problems)
    _generate.add_command(commands, with_generators="generate" in words[:1])
    _bench.add_commands(commands, problems)
    return parser
