"""The function that XLA calls, which shares a kernel's work among XLA's own threads.

The caller works too, and waits only for shares that another thread has begun. So it finishes even
if the pool is busy. A helper that starts late finds nothing left, and touches only a small record
on the heap, which the last thread to leave frees.
"""

import functools
import re
from pathlib import Path

import jax

from jaxrad.engine.formula import Unsupported

_HANDLER = """
@jaxrad_most_threads = external global i32
declare ptr @calloc(i64, i64)
declare void @free(ptr)
declare i32 @sched_yield()
declare i64 @llvm.smin.i64(i64, i64)

; A job holds, by offset: 0 the arrays, 8 the scratch, 16 its bytes for each thread, 24 the shares,
; 28 those taken, 32 those done, 36 the threads that have come, and 40 those that have yet to leave.
define internal void @work(ptr %job) {
  %thread = atomicrmw add ptr &(%job + 36), i32 1 monotonic
  br label %take
take:
  %share = atomicrmw add ptr &(%job + 28), i32 1 monotonic
  %is.left = icmp ult i32 %share, *i32(%job + 24)
  br i1 %is.left, label %solve, label %done
solve:
  %wide = zext i32 %thread to i64
  %offset = mul i64 %wide, *i64(%job + 16)
  %scratch = getelementptr i8, ptr *ptr(%job + 8), i64 %offset
  call void @kernel(ptr *ptr(%job + 0), i32 %share, i32 *i32(%job + 24), ptr %scratch)
  atomicrmw add ptr &(%job + 32), i32 1 release
  br label %take
done:
  ret void
}

define internal void @leave(ptr %job) {
  %present = atomicrmw sub ptr &(%job + 40), i32 1 acq_rel
  %is.last = icmp eq i32 %present, 1
  br i1 %is.last, label %free, label %done
free:
  call void @free(ptr %job)
  br label %done
done:
  ret void
}

define internal void @help(ptr %job) {
  call void @work(ptr %job)
  call void @leave(ptr %job)
  ret void
}

define internal i1 @failed(ptr %api, ptr %error) {
  %request = alloca [$Error_Destroy_Args x i8], align 8
  %has.failed = icmp ne ptr %error, null
  br i1 %has.failed, label %destroy, label %done
destroy:
  store [$Error_Destroy_Args x i8] zeroinitializer, ptr %request
  store i64 $Error_Destroy_Args, ptr %request
  store ptr %error, ptr &(%request + $Error_Destroy_Args.error)
  call void *ptr(%api + $Api.XLA_FFI_Error_Destroy)(ptr %request)
  br label %done
done:
  ret i1 %has.failed
}

define internal void @list(ptr %buffers, i64 %count, ptr %arrays) {
start:
  br label %next
next:
  %n = phi i64 [0, %start], [%following, %next]
  %place = getelementptr ptr, ptr %buffers, i64 %n
  %buffer = load ptr, ptr %place
  %entry = getelementptr [2 x i64], ptr %arrays, i64 %n
  %dims = load ptr, ptr &(%buffer + $Buffer.dims)
  %rows = trunc i64 *i64(%dims + 0) to i32
  store ptr *ptr(%buffer + $Buffer.data), ptr %entry
  store i32 %rows, ptr &(%entry + 8)
  %following = add i64 %n, 1
  %is.more = icmp slt i64 %following, %count
  br i1 %is.more, label %next, label %done
done:
  ret void
}

; The last result is the scratch, by thread and byte. The one before has a row for each share.
define ptr @handler(ptr %frame) {
  %arrays = alloca [$arrays x [2 x i64]]
  %ask = alloca [$ThreadPool_NumThreads_Args x i8], align 8
  %task = alloca [$ThreadPool_Schedule_Args x i8], align 8
  %pool = alloca i64
  %alone = alloca [48 x i8], align 8
  %extension = load ptr, ptr &(%frame + $CallFrame.extension_start)
  %is.plain = icmp eq ptr %extension, null
  br i1 %is.plain, label %call, label %extended
extended:
  %is.question = icmp eq i32 *i32(%extension + $Extension_Base.type), $question
  br i1 %is.question, label %answer, label %call
answer:
  %metadata = load ptr, ptr &(%extension + $Metadata_Extension.metadata)
  %version = getelementptr i8, ptr %metadata, i64 $Metadata.api_version
  store i32 $major, ptr &(%version + $Api_Version.major_version)
  store i32 $minor, ptr &(%version + $Api_Version.minor_version)
  store i32 0, ptr &(%metadata + $Metadata.traits)
  ret ptr null
call:
  %api = load ptr, ptr &(%frame + $CallFrame.api)
  %context = load ptr, ptr &(%frame + $CallFrame.ctx)
  %operands = getelementptr i8, ptr %frame, i64 $CallFrame.args
  %results = getelementptr i8, ptr %frame, i64 $CallFrame.rets
  %buffers = load ptr, ptr &(%results + $Rets.rets)
  %given = load i64, ptr &(%operands + $Args.size)
  %later = getelementptr [2 x i64], ptr %arrays, i64 %given
  call void @list(ptr *ptr(%operands + $Args.args), i64 %given, ptr %arrays)
  call void @list(ptr %buffers, i64 *i64(%results + $Rets.size), ptr %later)
  %end = getelementptr [2 x i64], ptr %arrays, i64 $arrays
  %shares = load i32, ptr &(%end + -24)
  %past = getelementptr ptr, ptr %buffers, i64 *i64(%results + $Rets.size)
  %memory = load ptr, ptr &(%past + -8)
  %dims = load ptr, ptr &(%memory + $Buffer.dims)
  %address = ptrtoint ptr *ptr(%end + -16) to i64
  %negative = sub i64 0, %address
  %gap = and i64 %negative, 63
  %aligned = getelementptr i8, ptr *ptr(%end + -16), i64 %gap

  store i64 1, ptr %pool
  store [$ThreadPool_NumThreads_Args x i8] zeroinitializer, ptr %ask
  store i64 $ThreadPool_NumThreads_Args, ptr %ask
  store ptr %context, ptr &(%ask + $ThreadPool_NumThreads_Args.ctx)
  store ptr %pool, ptr &(%ask + $ThreadPool_NumThreads_Args.num_threads)
  %no.pool = call ptr *ptr(%api + $Api.XLA_FFI_ThreadPool_NumThreads)(ptr %ask)
  call i1 @failed(ptr %api, ptr %no.pool)
  %chosen = zext i32 *i32(@jaxrad_most_threads + 0) to i64
  %allowed = call i64 @llvm.smin.i64(i64 %chosen, i64 *i64(%pool + 0))
  %threads = call i64 @llvm.smin.i64(i64 %allowed, i64 *i64(%dims + 0))

  %heap = call ptr @calloc(i64 1, i64 48)
  %is.shared = icmp ne ptr %heap, null
  %job = select i1 %is.shared, ptr %heap, ptr %alone
  %count = select i1 %is.shared, i64 %threads, i64 1
  store [48 x i8] zeroinitializer, ptr %job
  store ptr %arrays, ptr %job
  store ptr %aligned, ptr &(%job + 8)
  store i64 *i64(%dims + 8), ptr &(%job + 16)
  store i32 %shares, ptr &(%job + 24)
  store i32 1, ptr &(%job + 40)
  store [$ThreadPool_Schedule_Args x i8] zeroinitializer, ptr %task
  store i64 $ThreadPool_Schedule_Args, ptr %task
  store ptr %context, ptr &(%task + $ThreadPool_Schedule_Args.ctx)
  store ptr @help, ptr &(%task + $ThreadPool_Schedule_Args.task)
  store ptr %job, ptr &(%task + $ThreadPool_Schedule_Args.data)
  br label %more
more:
  %started = phi i64 [1, %call], [%following, %start]
  %is.short = icmp slt i64 %started, %count
  br i1 %is.short, label %start, label %solve
start:
  %following = add i64 %started, 1
  atomicrmw add ptr &(%job + 40), i32 1 monotonic
  %refusal = call ptr *ptr(%api + $Api.XLA_FFI_ThreadPool_Schedule)(ptr %task)
  %is.refused = call i1 @failed(ptr %api, ptr %refusal)
  br i1 %is.refused, label %refused, label %more
refused:
  call void @leave(ptr %job)
  br label %solve
solve:
  call void @work(ptr %job)
  br label %wait
wait:
  %finished = load atomic i32, ptr &(%job + 32) acquire, align 4
  %is.done = icmp eq i32 %finished, %shares
  br i1 %is.done, label %finish, label %yield
yield:
  call i32 @sched_yield()
  br label %wait
finish:
  br i1 %is.shared, label %release, label %done
release:
  call void @leave(ptr %job)
  br label %done
done:
  ret ptr null
}
"""


def write_handler(arrays: int) -> str:
    """For so many operands and results. `&(p + n)` is an address, and `*type(p + n)` a load."""
    numbers = interface() | {"arrays": arrays}
    lines: list[str] = []

    def access(found: re.Match[str]) -> str:
        name = f"%at.{len(lines)}"
        lines.append(f"{name} = getelementptr i8, ptr {found[2]}, i64 {found[3]}")
        if found[1]:
            lines.append(f"{name}.value = load {found[1]}, ptr {name}")
        return name + ".value" * bool(found[1])

    for line in re.sub(r"\$([\w.]+)", lambda x: str(numbers[x[1]]), _HANDLER).splitlines():
        lines.append(re.sub(r"(?:&|\*(\w+))\((\S+) \+ (\S+?)\)", access, line))
    return "\n".join(lines)


@functools.cache
def interface() -> dict[str, int]:
    """The version, sizes and offsets of XLA's C interface. Raises `Unsupported` if it differs."""
    path = Path(jax.ffi.include_dir(), "xla/ffi/api/c_api.h")
    return read_interface(path.read_text("utf-8") if path.exists() else "")


def read_interface(header: str) -> dict[str, int]:
    try:
        return _measured(header)
    except (KeyError, IndexError) as error:
        raise Unsupported(
            f"JAX's header for foreign functions is not as expected: {error}"
        ) from error


def _measured(header: str) -> dict[str, int]:
    header = re.sub(r"//.*|(?s:/\*.*?\*/)", "", header).replace(
        "InternalExtension", "Extension_Base"
    )
    header = re.sub(r"_XLA_FFI_API_STRUCT_FIELD\((\w+)\)", r"void* \1", header)
    sizes = dict.fromkeys(["int", "int32_t", "uint32_t", "XLA_FFI_Handler_Traits"], 4)
    sizes |= dict.fromkeys(re.findall(r"typedef enum \w*\s*\{[^}]*\} (\w+);", header), 4)
    sizes |= {"size_t": 8, "int64_t": 8}
    found = {"question": int(re.findall(r"XLA_FFI_Extension_Metadata = (\d+)", header)[0])}
    for part in ("major", "minor"):
        found[part] = int(re.findall(rf"#define XLA_FFI_API_{part.upper()} (\d+)", header)[0])
    if found["major"] != 0:
        raise Unsupported(f"XLA's interface for foreign functions has version {found['major']}")
    widths = {}
    for name, body in re.findall(r"struct XLA_FFI_(\w+) \{([^}]*)\}", header):
        end = 0
        for declaration in body.split(";")[:-1]:
            words = re.findall(r"\w+", declaration)
            if not (size := 8 if "*" in declaration else sizes.get(words[-2])):
                break  # nothing after a field of unknown size can be found
            found[f"{name}.{words[-1]}"] = start = end + -end % min(size, 8)
            widths[f"{name}.{words[-1]}"], end = size, start + size
        else:
            found[name] = sizes[f"XLA_FFI_{name}"] = end + -end % 8
    for name in re.findall(r"\$(\w+\.\w+)", _HANDLER):
        is_short = name.endswith((".type", "or_version", ".traits"))
        is_nested = name in ("Metadata.api_version", "CallFrame.args", "CallFrame.rets")
        if widths[name] != (4 if is_short else 8) and not is_nested:
            raise Unsupported(
                f"the field {name} of XLA's interface for foreign functions has changed its type"
            )
    return {name: found[name] for name in re.findall(r"\$([\w.]+)", _HANDLER) if name != "arrays"}
