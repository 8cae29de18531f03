"""Compiles CUDA source with NVRTC, which needs no GPU, and reads the assembler's report."""

import io
import re

from cuda.core import Program, ProgramOptions

from lagsweep.kernels.codegen.program import program_for
from lagsweep.kernels.integrate.backends.cuda import BLOCK, NVRTC_OPTIONS
from lagsweep.kernels.integrate.backends.source import cuda_source
from lagsweep.schemas.loading import load

ARCHITECTURES = ("sm_80", "sm_90", "sm_120")


def build(model, architecture, tangent=False):
    """Registers, and bytes spilt, of the time loop."""
    problem = load({"model": model})
    program = program_for(problem.system, problem.fixed)
    source = cuda_source(program.with_tangents() if tangent else program, BLOCK)
    # CuPy adds the standard and flush-to-zero to the launcher's options.
    fma = "--fmad=false" not in NVRTC_OPTIONS
    options = ProgramOptions(arch=architecture, std="c++17", ftz=True, fma=fma, ptxas_options="-v")
    log = io.StringIO()
    Program(source, "c++", options).compile("cubin", logs=log)
    report = log.getvalue().partition("Function properties for advance")[2]
    spilt, registers = re.search(
        r"(\d+) bytes spill stores.*?Used (\d+) reg", report, re.DOTALL
    ).groups()
    return int(registers), int(spilt)
