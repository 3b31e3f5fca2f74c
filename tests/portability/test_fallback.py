"""The plain C++ that MSVC gets agrees with the extensions of GCC and Clang, and nothing goes around it."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent
ENGINE = HERE.parents[1] / "didpcp" / "_ext"

pytestmark = pytest.mark.skipif(not (ENGINE / "portable.h").exists(), reason="needs the engine's sources")


def results(program, *flags):
    command = ["c++", "-std=c++17", "-fwrapv", f"-I{ENGINE}", *flags, HERE / "results.cpp", "-o", program]
    subprocess.run(command, check=True)
    return subprocess.run([program], capture_output=True, text=True, check=True).stdout.splitlines()


@pytest.mark.skipif(sys.platform == "win32" or not shutil.which("c++"), reason="needs GCC or Clang")
def test_the_fallback_gives_the_same_results(tmp_path):
    native = results(tmp_path / "native")
    plain = results(tmp_path / "plain", "-DDIDPCP_PLAIN", "-pedantic-errors")
    assert next((pair for pair in zip(native, plain, strict=True) if pair[0] != pair[1]), None) is None
    assert {f"{name}_overflows {flag}" for name in ("add", "sub", "mul") for flag in (0, 1)} <= set(native)
    assert len({line for line in native if line.startswith("crowded_ends")}) > 10


def test_only_one_header_uses_a_compilers_extensions():
    extension = re.compile(r"__builtin|__int128|__attribute__|pragma GCC|cimport posix|from posix")
    sources = [path for path in ENGINE.rglob("*") if path.suffix in (".pyx", ".pxd", ".h")]
    assert [path.name for path in sources if extension.search(path.read_text("utf-8"))] == ["portable.h"]
