"""Labels each cell from evidence, integrating in rounds until that evidence is in.

`classifier.py` runs the rounds, and `parts` has what each kind of model adds. All kinds share:

    equilibrium.py   the trajectory is bound for a stable equilibrium
    cycles.py        it has converged to a cycle, or moves without ever repeating
    invasion.py      a state is lost while the others keep moving
    verdicts.py      from those to the regime's name
"""
