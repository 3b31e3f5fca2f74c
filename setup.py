"""Declares the Cython extensions.

DIDPCP_SANITIZE=1 builds them under AddressSanitizer and UBSan, and DIDPCP_PLAIN=1 without the extensions of GCC and
Clang, as MSVC does. DIDPCP_QUICK=1 optimises less, for a build that is only tested.
"""

import multiprocessing
import os
import sys
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

sanitize, plain, quick = (os.environ.get(f"DIDPCP_{name}") == "1" for name in ("SANITIZE", "PLAIN", "QUICK"))
source_root = Path("didpcp/_ext")

# Every build keeps to the limited API of Python 3.11, if there is one. Only a wheel says so in its names: in place,
# a module of an earlier build under the usual name would be imported first.
is_limited = not sysconfig.get_config_var("Py_GIL_DISABLED")
is_abi3 = is_limited and "bdist_wheel" in sys.argv
macros = [("Py_LIMITED_API", "0x030B0000")] * is_limited + [("DIDPCP_PLAIN", "1")] * plain

if sysconfig.get_platform().startswith("win"):
    compile_flags, link_flags = ["/std:c++17", "/O2", "/EHsc", "/utf-8", "/fp:precise"], []
    # Or std::mutex crashes if another package has loaded an older C++ runtime.
    macros.append(("_DISABLE_CONSTEXPR_MUTEX_CONSTRUCTOR", "1"))
else:
    checks = ["-fsanitize=address,undefined", "-fno-sanitize-recover=undefined", "-fno-wrapv"] if sanitize else []
    optimisation = ["-O1" if sanitize or quick else "-O2", "-g1" if sanitize else "-g0"]
    link_flags = ["-pthread", *checks]
    # A fused multiply-add, as on arm64, would round otherwise than the replay in Python does.
    compile_flags = ["-std=c++17", "-ffp-contract=off", *optimisation, *link_flags]

extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        language="c++",
        include_dirs=[source_root.as_posix()],
        depends=[header.as_posix() for header in sorted(source_root.rglob("*.h"))],
        define_macros=macros,
        extra_compile_args=compile_flags,
        extra_link_args=link_flags,
        py_limited_api=is_abi3,
    )
    for source in sorted(source_root.rglob("*.pyx"))
]
directives = {
    "language_level": 3,
    "boundscheck": sanitize,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
    "auto_pickle": False,
    "binding": False,
}

# Cython's processes would run this file again, unless they are forked.
processes = os.cpu_count() if multiprocessing.get_start_method() == "fork" else 0

setup(
    ext_modules=cythonize(extensions, compiler_directives=directives, build_dir="build/cython", nthreads=processes),
    options={"build_ext": {"parallel": os.cpu_count()}, "bdist_wheel": {"py_limited_api": is_abi3 and "cp311"}},
)
