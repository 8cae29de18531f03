"""Small files that would take vast time or memory if they were taken at their word."""


def _with_definitions(count, step):
    lines = "".join(f"  f{i + 1}: {step.format(f'f{i}')}\n" for i in range(count))
    return f"equations: {{u: f{count}}}\nhistory: {{u: 1}}\ndefinitions:\n  f0: u\n{lines}"


HOSTILE = {
    "brackets.yaml": "equations:\n  u: " + "(" * 4000 + "u" + ")" * 4000,
    "powers.yaml": "equations:\n  u: " + "u^" * 4000 + "u",
    "tower.yaml": "equations: {u: 9^9^9^9}\nhistory: {u: 1}",
    "doubling.yaml": _with_definitions(200, "{0} + {0}"),
    "chain.yaml": _with_definitions(900, "sin({0})"),
    "delays.yaml": _with_definitions(900, "{0}(t - 1) + {0}(t - 2)"),
    "aliases.yaml": "a0: &a0 [1]\n"
    + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}1]\n" for i in range(12)),
    "nested.yaml": "model: " + "[" * 100_000,
    "nested.json": '{"model": ' + "[" * 100_000,
    "nested.toml": "model = " + "[" * 100_000,
    "axis.yaml": "model: refuge\ngrid: {m: {start: 0, stop: 1, num: 1e10}}",
    "grid.yaml": "model: refuge\ngrid:\n"
    + "".join(f"  {n}: {{start: 0, stop: 1, num: 1e7}}\n" for n in "mraK"),
    "functions.ode": "f0(x)=x\n"
    + "".join(f"f{i + 1}(x)=f{i}(f{i}(x))\n" for i in range(30))
    + "u'=f30(u)",
}
