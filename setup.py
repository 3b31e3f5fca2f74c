"""Declares the Cython extensions. DIDPCP_SANITIZE=1 builds them under AddressSanitizer and UBSan."""

import multiprocessing
import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

sanitize = os.environ.get("DIDPCP_SANITIZE") == "1"
checks = ["-fsanitize=address,undefined", "-fno-sanitize-recover=undefined", "-fno-wrapv"] if sanitize else []
optimisation = ["-O1", "-g1"] if sanitize else ["-O2", "-g0"]
source_root = Path("didpcp/_ext")

extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        language="c++",
        include_dirs=[source_root.as_posix()],
        depends=[header.as_posix() for header in source.parent.glob("*.h")],
        extra_compile_args=["-std=c++17", "-pthread", *optimisation, *checks],
        extra_link_args=["-pthread", *checks],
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
    options={"build_ext": {"parallel": os.cpu_count()}},
)
