"""The one place where a stepper is chosen."""

from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.integrate.steppers.base import Stepper
from lagsweep.kernels.integrate.steppers.rodas import Rodas
from lagsweep.kernels.integrate.steppers.tsitouras import Tsitouras


def stepper_for(program: Program) -> type[Stepper]:
    """Diffusion on a mesh is stiff."""
    return Rodas if program.system.spatial else Tsitouras
