"""The processor's floating-point settings, while a library runs inside a host."""

import contextlib
from collections.abc import Iterator

from jaxrad.engine.native.code import LONG, Code


@contextlib.contextmanager
def without_traps(code: Code, architecture: str) -> Iterator[None]:
    """Compute as XLA does, and then give the host its own settings and flags back.

    Lanes whose values are discarded divide by zero and overflow, which many hosts trap. As in XLA,
    subnormal numbers are flushed to zero, since they are slow.
    """
    if architecture == "x86_64":
        for name in ("stmxcsr", "ldmxcsr"):
            code.definitions[f"declare void @llvm.x86.sse.{name}(ptr)"] = None
        hosts, ours = code.on_stack(4), code.on_stack(4)
        code.line(f"call void @llvm.x86.sse.stmxcsr({hosts})")
        code.line(f"store i32 {0x9FC0}, {ours}")  # all traps masked, and both kinds of flushing
        code.line(f"call void @llvm.x86.sse.ldmxcsr({ours})")
        yield
        code.line(f"call void @llvm.x86.sse.ldmxcsr({hosts})")
        return
    saved = {}
    for name in ("fpcr", "fpsr"):
        code.definitions[f"declare i64 @llvm.aarch64.get.{name}()"] = None
        code.definitions[f"declare void @llvm.aarch64.set.{name}(i64)"] = None
        saved[name] = code.put(f"call i64 @llvm.aarch64.get.{name}()", LONG)
    code.line(f"call void @llvm.aarch64.set.fpcr(i64 {1 << 24})")  # no traps, and flushing
    yield
    for name, value in saved.items():
        code.line(f"call void @llvm.aarch64.set.{name}({value})")
