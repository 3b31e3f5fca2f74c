"""From IR to machine code for this CPU, through llvmlite. DIDPCP_PRINT_IR=1 prints the optimised IR."""

from __future__ import annotations

import hashlib
import os
import sys
import threading
import weakref
from collections import OrderedDict
from functools import cache

import llvmlite.binding as llvm

from didpcp._ext import runtime

_CACHED_MODULES = 32
_LARGE_IR = 400_000
"""Past this many characters, optimising would cost more than it is likely to save."""

_lock = threading.Lock()
_modules: OrderedDict[bytes, MachineCode] = OrderedDict()
_unused: list[tuple[llvm.ExecutionEngine, llvm.ContextRef]] = []
"""Code is dropped on any thread, but only a solve's thread may be in LLVM, since only those rest during a fork."""


@cache
def _host() -> tuple[llvm.Target, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    for name, address in runtime.addresses().items():
        llvm.add_symbol(name, address)
    return llvm.Target.from_default_triple(), llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


class MachineCode:
    """Compiled functions, valid while this object lives."""

    def __init__(self, text: str) -> None:
        target, cpu, features = _host()
        large = len(text) > _LARGE_IR
        machine = target.create_target_machine(cpu=cpu, features=features, opt=0 if large else 2, jit=True)
        # A context of its own, so that its types and constants are freed with it.
        self._context = llvm.create_context()
        module = llvm.parse_assembly(text, self._context)
        module.triple, module.data_layout = target.triple, str(machine.target_data)
        if not large:
            _passes().run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2)))
        if os.environ.get("DIDPCP_PRINT_IR") == "1":
            print(module, file=sys.stderr)
        names = [function.name for function in module.functions if not function.is_declaration]
        self._engine = llvm.create_mcjit_compiler(module, machine)
        self._engine.finalize_object()
        self._addresses = {name: int(self._engine.get_function_address(name)) for name in names}
        # Held from outside, or the collector could free the context before the engine.
        weakref.finalize(self, _unused.append, (self._engine, self._context)).atexit = False

    def address(self, name: str) -> int:
        """0 if there is no such function."""
        return self._addresses.get(name, 0)


@cache
def _passes() -> llvm.ModulePassManager:
    """A short pipeline: the emitter has already shared, cached and vectorised, and LLVM's -O2 takes ten times as long.

    It is made once, since llvmlite never frees one.
    """
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_simplify_cfg_pass()
    passes.add_instruction_combine_pass()
    passes.add_loop_rotate_pass()
    passes.add_simplify_cfg_pass()
    return passes


def compile_ir(text: str) -> MachineCode:
    """Machine code for the IR, reused if the same was compiled lately."""
    key = hashlib.blake2b(text.encode()).digest()
    with _lock:
        if key not in _modules:
            _modules[key] = MachineCode(text)
            if len(_modules) > _CACHED_MODULES:
                _modules.popitem(last=False)
        _modules.move_to_end(key)
        while _unused:
            # The engine must go before the context that its module lives in.
            engine, _ = _unused.pop()
            engine.close()
        return _modules[key]
