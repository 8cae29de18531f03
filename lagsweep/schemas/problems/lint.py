"""What is legal in a spec, but is seldom meant."""

from lagsweep.schemas.language.tree import Node
from lagsweep.schemas.problems.problem import Problem


def doubts(problem: Problem) -> list[str]:
    """A sentence or two for each."""
    found = [
        f"Nothing depends on `{name}`, so its values all give one result. Use it in the equations "
        "or in a tie, or stop sweeping it."
        for name in _idle_parameters(problem)
    ]
    if _predators_are_absent(problem):
        found.append(
            "Every predator starts at zero and nothing brings one in, so none can invade in any "
            "cell. To ask whether they could, give one a `history` above zero."
        )
    return found


def _idle_parameters(problem: Problem) -> list[str]:
    """Those that are swept and never read, as when the tie that used one has been overridden."""
    swept = [*problem.points, *problem.grid]
    if not swept:
        return []
    system = problem.system
    sections = (system.equations, system.history, system.initial, system.flux, system.outputs)
    trees = [tree for section in sections for tree in section.values()]
    trees += [term.factor for term in system.noise]
    trees += filter(None, (system.mesh.length, system.forcing_period))
    for event in system.events:
        trees += filter(None, (event.at, event.every, event.start, *event.trees()))
    used: set[str] = set().union(*(tree.names("parameter") for tree in trees))
    for name, tie in reversed(problem.ties.items()):
        if name in used:
            used |= tie.names("parameter")
    return [name for name in swept if name not in used]


def _predators_are_absent(problem: Problem) -> bool:
    system = problem.system
    predators = set(system.model.predators)
    if not predators or not system.history:
        return False
    trees = [
        section[name]
        for section in (system.history, system.initial, system.equations)
        for name in predators & section.keys()
    ]
    trees += [term.factor for term in system.noise if term.state in predators]
    trees += [event.sets[name] for event in system.events for name in predators & set(event.sets)]
    return all(_vanishes(tree, predators) for tree in trees)


def _vanishes(tree: Node, states: set[str]) -> bool:
    """Whether it is zero, as written, while these states are."""
    if tree.op == "add":
        return all(_vanishes(term, states) for term in tree.args)
    if tree.op in ("mul", "neg"):
        return any(_vanishes(factor, states) for factor in tree.args)
    return tree.value in states if tree.op == "state" else tree.op == "number" and not tree.value
