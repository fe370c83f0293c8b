"""Object files into a shared and a static library."""

import itertools
import shlex
import shutil
import struct
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from jaxrad.core.errors import InputError
from jaxrad.engine.native.compiler import Processor, object_code
from jaxrad.export.objects import Object

_LINKERS = ("cc", "gcc", "clang", "ld")
_HEADER = 60  # bytes before each member of an archive


def working_linker(choice: str | None, target: Processor) -> list[str]:
    """The linker is tried on an empty function, so that a failure comes before the slow work."""
    command = shlex.split(choice or next(filter(shutil.which, _LINKERS), ""))
    if not (command and shutil.which(command[0])):
        raise InputError(
            f"found no linker: {choice or ', '.join(_LINKERS)} is not on the PATH; install "
            "binutils or a C compiler, or name the linker with --linker"
        )
    code = object_code("define void @nothing() { ret void }", target)
    shared_library([Object(("nothing",), code, 0)], command)
    return command


def shared_library(objects: Sequence[Object], linker: list[str]) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        library, paths = Path(folder, "libjaxrad.so"), []
        for each in objects:
            paths.append(Path(folder, f"{each.symbols[0]}.o"))
            paths[-1].write_bytes(each.code)
        command = [*linker, "-shared", "-o", str(library), *map(str, paths), "-lm"]
        answer = subprocess.run(
            command, capture_output=True, text=True, errors="replace", check=False
        )
        if answer.returncode or not library.exists():
            said = " ".join(answer.stderr.replace(f"{folder}/", "").splitlines()[:3])
            raise InputError(
                f"the linker {shlex.join(linker)} failed: {said}. If the processor is of another "
                "architecture, name a linker for that one with --linker"
            )
        return library.read_bytes()


def static_library(objects: Sequence[Object]) -> bytes:
    """In the format of System V's `ar`, whose first member is an index of the symbols."""

    def member(name: str, content: bytes) -> bytes:
        header = f"{name + '/':<16}{0:<12}{0:<6}{0:<6}{644:<8}{len(content):<10}`\n"
        return header.encode() + content + b"\n" * (len(content) % 2)

    members = [member(f"jaxrad_{n}.o", x.code) for n, x in enumerate(objects)]
    names = [name.encode() + b"\0" for x in objects for name in x.symbols]
    size, magic = 4 + 4 * len(names) + sum(map(len, names)), b"!<arch>\n"
    starts = itertools.accumulate(map(len, members), initial=len(magic) + _HEADER + size + size % 2)
    places = [start for x, start in zip(objects, starts, strict=False) for _ in x.symbols]
    index = struct.pack(f">{1 + len(places)}I", len(places), *places) + b"".join(names)
    return b"".join([magic, member("", index), *members])
