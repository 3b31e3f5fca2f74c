"""The command line."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Sequence

from didpcp import DidpcpError, __version__, _bench
from didpcp._cli import _demo, _generate, _solve
from didpcp._lang.text import printable

BAD_INPUT = 2
INTERRUPTED = 130
BROKEN_PIPE = 141


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        args = make_parser(with_generators=words[:1] == ["generate"]).parse_args(words)
        status: int = args.run(args)
        sys.stdout.flush()
    except BrokenPipeError:
        # Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except (DidpcpError, ImportError, OSError, ValueError) as error:
        message = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else str(error)
        print("didpcp: error:", "\n".join(printable(line, spell=True) for line in message.split("\n")), file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    return status


def make_parser(*, with_generators: bool = True) -> argparse.ArgumentParser:
    """``with_generators`` imports every ready model, to read its generator's options."""
    parser = argparse.ArgumentParser(
        prog="didpcp", description="Domain-independent dynamic programming with constraint propagation."
    )
    parser.add_argument("--version", action="version", version=f"didpcp {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    _demo.add_command(commands)
    _solve.add_command(commands)
    _generate.add_command(commands, with_generators)
    _bench.add_commands(commands)
    return parser
