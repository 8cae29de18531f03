"""Short ways to run small sweeps."""

import numpy as np

import lagsweep
from lagsweep.schemas.cube import Reason, Regime


def span(start, stop, num, scale="linear"):
    return {"start": start, "stop": stop, "num": num, "scale": scale}


def inline(equations, history, **more):
    return {"equations": equations, "history": history, **more}


def sweep(model, parameters=None, backend="native", **spec):
    spec = {"model": model, "parameters": parameters or {}, **spec}
    return lagsweep.run(spec, backend=backend, workers=1, audit=False)


def labels(cube):
    return np.vectorize(lambda code: Regime(code).name.lower())(cube.regime.values).tolist()


def reasons(cube):
    return np.vectorize(lambda code: Reason(code).name.lower())(cube.reason.values).tolist()
