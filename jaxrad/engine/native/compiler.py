"""From a program to machine code that XLA knows by name."""

import ctypes
import functools
import hashlib
import json
import os
import platform
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax

from jaxrad.engine.cores import MOST_THREADS
from jaxrad.engine.formula import Mask, Unsupported
from jaxrad.engine.native import cache
from jaxrad.engine.native.functions import C_LIBRARY
from jaxrad.engine.native.handler import interface, write_handler
from jaxrad.engine.native.kernel import write_kernel
from jaxrad.engine.native.program import Program

_lock = threading.RLock()  # LLVM's context is shared


class Processor(NamedTuple):
    triple: str
    name: str
    features: str

    @property
    def vector_bytes(self) -> int:
        """A narrower register is used in pairs, which hides some of its latency."""
        return 64 if "+avx512f" in self.features.split(",") else 32


class Kernel(NamedTuple):
    name: str
    lanes: int
    scratch: int  # bytes for each thread
    inputs: Mask  # those that it takes
    engine: Any  # owns the machine code


_kernels: dict[str, Kernel] = {}


@functools.cache
def _llvm() -> Any:
    if sys.platform == "win32" or platform.machine() not in ("x86_64", "aarch64", "arm64"):
        raise Unsupported(f"it has no code generator for {sys.platform} on {platform.machine()}")
    try:
        import llvmlite.binding as llvm
    except (ImportError, OSError) as error:
        raise Unsupported(f"llvmlite cannot be loaded: {error}") from error
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    llvm.add_symbol("jaxrad_most_threads", ctypes.addressof(MOST_THREADS))
    if missing := [x for x in C_LIBRARY if not hasattr(ctypes.CDLL(None), f"{x}f")]:
        raise Unsupported(f"the C library lacks {missing[0]}f")  # LLVM would end the process
    return llvm


def this_processor() -> Processor:
    """`JAXRAD_WITHOUT` names instruction sets to leave unused, such as `avx512f` or `avx`."""
    llvm, unused = _llvm(), os.environ.get("JAXRAD_WITHOUT", "").replace(",", " ").split()
    features = [x for x in llvm.get_host_cpu_features().flatten().split(",") if x[1:] not in unused]
    return Processor(
        llvm.get_process_triple(),
        llvm.get_host_cpu_name(),
        ",".join([*features, *(f"-{x}" for x in unused)]),
    )


def target_machine(processor: Processor) -> Any:
    target = _llvm().Target.from_triple(processor.triple)
    return target.create_target_machine(
        processor.name, processor.features, opt=1, reloc="pic", codemodel="small"
    )


def object_code(text: str, processor: Processor) -> bytes:
    """The text is already simple, so that few of LLVM's passes are worth their time."""
    llvm, machine = _llvm(), target_machine(processor)
    module, passes = llvm.parse_assembly(text), llvm.create_new_module_pass_manager()
    module.triple, module.data_layout = processor.triple, str(machine.target_data)
    module.verify()
    for name in ("sroa", "aggressive_dce", "simplify_cfg"):
        getattr(passes, f"add_{name}_pass")()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(0)))
    return machine.emit_object(module)


def lanes_for(program: Program, processor: Processor) -> int:
    is_double = any(x.dtype == "f8" for x in program.outs)
    return processor.vector_bytes // (8 if is_double else 4)


def machine_code(
    program: Program, summed: tuple[bool, ...], processor: Processor
) -> tuple[bytes, int]:
    """An object file that defines `handler`, and the bytes of scratch that each thread needs."""
    definitions, scratch = write_kernel(program, summed, lanes_for(program, processor))
    handler = write_handler(len(program.ins) + len(program.outs) + 4)
    return object_code("\n".join([*definitions, handler]), processor), scratch


@functools.cache
def _generator() -> str:
    """All that the machine code depends on, but for the program and the processor."""
    sources = b"".join(x.read_bytes() for x in sorted(Path(__file__).parents[2].rglob("*.py")))
    versions = [sys.modules[name].__version__ for name in ("jaxrad", "jax", "llvmlite")]
    return f"{versions} {hashlib.sha256(sources).hexdigest()}"


def compiled(
    content: str, read: Callable[[], tuple[Program, Mask]], summed: tuple[bool, ...]
) -> Kernel:
    """Its name changes with anything that its results could, so JAX's own cache stays right."""
    with _lock:
        llvm, processor = _llvm(), this_processor()
        identity = repr((content, summed, processor, interface(), _generator()))
        name = f"jaxrad_{hashlib.sha256(identity.encode()).hexdigest()[:32]}"
        if name in _kernels:
            return _kernels[name]
        if (entry := cache.recall(name)) is None:
            program, inputs = read()
            code, scratch = machine_code(program, summed, processor)
            entry = (
                json.dumps([lanes_for(program, processor), scratch, inputs]).encode() + b"\n" + code
            )
            cache.keep(name, entry)
        details, _, code = entry.partition(b"\n")
        # Code must lie within 2 GB of its constants, and only llvmlite's allocator sees to that.
        empty = llvm.parse_assembly("")
        engine = llvm.create_mcjit_compiler(empty, target_machine(processor), use_lmm=True)
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        address = ctypes.c_void_p(engine.get_function_address("handler"))
        jax.ffi.register_ffi_target(name, jax.ffi.pycapsule(address))
        _kernels[name] = Kernel._make([name, *json.loads(details), engine])
        return _kernels[name]
