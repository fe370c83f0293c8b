"""The processor that a library is compiled for, by LLVM's name for it."""

import re
import subprocess
import sys

from jaxrad.engine.formula import Unsupported
from jaxrad.engine.native.compiler import Processor, this_processor

_ARCHITECTURES = ("x86_64", "aarch64")
# LLVM ends the process if it does not know a name, so another process asks.
_PROBE = """
import sys, llvmlite.binding as llvm
llvm.initialize_all_targets()
llvm.initialize_all_asmprinters()
machine = llvm.Target.from_triple(sys.argv[1]).create_target_machine(sys.argv[2])
print(machine.emit_assembly(llvm.parse_assembly('''
define void @twice(ptr %p) "min-legal-vector-width"="512" {
  %x = load <16 x float>, ptr %p
  %y = fadd <16 x float> %x, %x
  store <16 x float> %y, ptr %p
  ret void
}''')))
"""


def architecture_of(processor: Processor) -> str:
    return processor.triple.partition("-")[0].replace("arm64", "aarch64")


def processor_named(name: str) -> Processor:
    """`native` is this machine's. One of the other architecture is taken to run Linux."""
    own = this_processor()
    if name == "native":
        return own
    others = [f"{x}-unknown-linux-gnu" for x in _ARCHITECTURES if x != architecture_of(own)]
    for triple in (own.triple, *others) if re.fullmatch(r"[\w.-]+", name) else ():
        command = [sys.executable, "-P", "-c", _PROBE, triple, name]
        answer = subprocess.run(command, capture_output=True, text=True, check=False)
        if answer.returncode == 0 and "not a recognized processor" not in answer.stderr:
            return Processor(triple, name, "+avx512f" * ("zmm" in answer.stdout))
    raise Unsupported(
        f"LLVM knows no 64-bit processor {name!r}. Name one as for clang's -march or -mcpu, such "
        "as x86-64-v3, znver4, sapphirerapids or neoverse-v2, or say native"
    )
