"""Compiles CUDA source with NVRTC, which needs no GPU, and reads the assembler's report."""

import re
from dataclasses import dataclass

import numpy as np
from cuda.bindings import nvrtc

from lagsweep.kernels.codegen.program import program_for
from lagsweep.kernels.engine.pool import beyond_the_engine
from lagsweep.kernels.engine.source import judge_source
from lagsweep.kernels.groups import groups
from lagsweep.kernels.integrate.backends.cuda import BLOCK, NVRTC_OPTIONS
from lagsweep.kernels.integrate.backends.numpy_loop import NumpyBackend
from lagsweep.kernels.integrate.backends.source import cuda_source, scalar_prelude
from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.schemas.problems.loading import load

ARCHITECTURES = ("sm_80", "sm_90", "sm_120")
_KERNELS = ("advance", "walk", "rightmost_roots")
_ADDED_BY_CUPY = ("--std=c++17", "-ftz=true", "--device-as-default-execution-space")


@dataclass(frozen=True)
class Resources:
    """What each thread of a kernel takes."""

    registers: int
    spilt: int  # bytes, in the kernel and in the functions that it calls
    frame: int  # bytes of stack, along its deepest chain of calls


def ptx_of(code, options, architecture):
    return _compile(code, (*options, f"-arch={architecture}"))[0]


def resources_of(code, options, architecture):
    """By kernel, from ptxas."""
    # A cached result would come without the report.
    options = (*options, f"-arch={architecture}", "--ptxas-options=-v", "--no-cache")
    _, log = _compile(code, options)
    if "cannot be statically determined" in log:
        raise ValueError(f"a kernel is recursive, so its stack has no bound: {log}")
    found = {}
    for report in log.split("Compiling entry function '")[1:]:
        frames = re.findall(r"(\d+) bytes (?:stack frame|cumulative stack size)", report)
        found[report.partition("'")[0]] = Resources(
            registers=int(re.search(r"Used (\d+) registers", report)[1]),
            spilt=sum(map(int, re.findall(r"(\d+) bytes spill stores", report))),
            frame=max(map(int, frames)),
        )
    return found


def model_resources(model, architecture, tangent=False, judged=True, kernels=_KERNELS):
    """Those of each kernel that the launcher builds for a model, with or without `judge`."""
    problem = load({"model": model})
    integrator = Integrator(
        program_for(problem.system, problem.fixed), NumpyBackend(), problem.solver
    )
    program = next(groups(integrator, problem.cells(np.arange(1)))).integrator.program
    stepped = program.with_tangents() if tangent else program
    sources = [cuda_source(stepped, BLOCK, name) for name in kernels]
    if judged and not beyond_the_engine(program, problem.solver):
        sources.append(judge_source(program, scalar_prelude(BLOCK)))
    found = {}
    for source in sources:
        found |= resources_of(source, NVRTC_OPTIONS, architecture)
    return found


def build(model, architecture, tangent=False):
    """Registers, and bytes spilt, of the time loop."""
    advance = model_resources(model, architecture, tangent, False, ["advance"])["advance"]
    return advance.registers, advance.spilt


def _compile(code, options):
    """The PTX, and the log."""
    encoded = [option.encode() for option in (*options, *_ADDED_BY_CUPY)]
    _, program = nvrtc.nvrtcCreateProgram(code.encode(), b"kernel.cu", 0, [], [])
    try:
        (status,) = nvrtc.nvrtcCompileProgram(program, len(encoded), encoded)
        log = _text(program, nvrtc.nvrtcGetProgramLogSize, nvrtc.nvrtcGetProgramLog)
        if status != nvrtc.nvrtcResult.NVRTC_SUCCESS:
            raise RuntimeError(log)
        return _text(program, nvrtc.nvrtcGetPTXSize, nvrtc.nvrtcGetPTX), log
    finally:
        nvrtc.nvrtcDestroyProgram(program)


def _text(program, size_of, read):
    buffer = bytearray(size_of(program)[1])
    read(program, buffer)
    return buffer.decode().rstrip("\0")
