"""The one place where a stepper is chosen."""

from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.integrate.steppers.base import Stepper
from lagsweep.kernels.integrate.steppers.rodas import Rodas
from lagsweep.kernels.integrate.steppers.steinebach import Steinebach
from lagsweep.kernels.integrate.steppers.tsitouras import Tsitouras

EXPLICIT: type[Stepper] = Tsitouras  # on which the engine runs


def stepper_for(program: Program, implicit: bool = False) -> type[Stepper]:
    """Diffusion on a mesh is stiff. Other cells can pass between two methods at any step."""
    if program.system.spatial:
        return Rodas
    return Steinebach if implicit else EXPLICIT
