"""The one place where a stepper is chosen."""

from lagsweep.kernels.codegen.jacobian import StiffProgram
from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.integrate.steppers.base import Stepper
from lagsweep.kernels.integrate.steppers.rodas import Rodas
from lagsweep.kernels.integrate.steppers.steinebach import Steinebach
from lagsweep.kernels.integrate.steppers.tsitouras import Tsitouras


def stepper_for(program: Program) -> type[Stepper]:
    """Diffusion on a mesh is stiff. Other cells get a stiff program from stiffness_control.py."""
    if program.system.spatial:
        return Rodas
    return Steinebach if isinstance(program, StiffProgram) else Tsitouras
