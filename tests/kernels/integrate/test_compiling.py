"""Generated code, compilers and the kernel cache."""

import platform
import random
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import lagsweep
from lagsweep.kernels.codegen.program import program_for
from lagsweep.kernels.devices.selection import choose_backend, start_integrator
from lagsweep.kernels.integrate.backends.compiler import find_compiler
from lagsweep.kernels.integrate.backends.native import NativeBackend
from lagsweep.kernels.integrate.backends.source import native_source
from lagsweep.kernels.labelling import label_cells
from lagsweep.schemas.language.evaluate import evaluate
from lagsweep.schemas.problems.loading import load
from tests.support.cells import inline
from tests.support.processes import cli, environment

SPEC = {"model": "refuge", "grid": {"tau": [0, 0.6, 5.7], "theta": [2.5]}}
ANSWER = 'extern "C" __attribute__((visibility("default"))) int answer() { return 42; }'
LOAD = f"""
from lagsweep.kernels.integrate.backends.compiler import find_compiler
print(find_compiler().load({ANSWER!r}).answer())
"""
x86_only = pytest.mark.skipif(platform.machine() != "x86_64", reason="needs an x86 processor")


def random_expression(rng, depth):
    if depth == 0:
        return rng.choice(["a", "b", "a", "b", "c", "0.5", "2", "1.7"])
    left, right = (random_expression(rng, rng.randrange(depth)) for _ in range(2))
    forms = (
        "({}+{}) ({}-{}) ({}*{}) ({}/(1+{}^2)) min({},{}) max({},{}) (1+abs({}))^tanh({}) (-{})^3"
    )
    forms += " exp(-{}^2) log(2+{}^2) sqrt(abs({})) sin({}) cos({}) tanh({}) tan(sin({}))"
    return rng.choice(forms.split()).format(left, right)


def rates_on(backend, expressions, grid):
    """a and b are constant states, so that nothing is hoisted, and each y(1) is its rate."""
    equations = {"a": 0, "b": 0} | {f"y{i}": text for i, text in enumerate(expressions)}
    history = dict.fromkeys(equations, 0) | {"a": "a0", "b": "b0"}
    spec = {"model": inline(equations, history, parameters={"c": 0.3}), "grid": grid}
    found = lagsweep.simulate(spec, [1], backend).to_dataarray().values[2:, ..., 0]
    system, (a, b) = load(spec).system, np.meshgrid(*grid.values(), indexing="ij")
    values = {"a0": a, "b0": b, "c": 0.3}
    trees = list(system.equations.values())[2:]
    return found, np.array(
        [evaluate(tree, values, history=system.history) + 0 * a for tree in trees]
    )


@pytest.mark.parametrize("backend", ["native", "numpy"])
def test_random_expressions_evaluate_alike(backend):
    rng = random.Random(7)
    expressions = [random_expression(rng, 4) for _ in range(24)]
    grid = {name: [rng.uniform(-3, 3) for _ in range(12)] for name in ("a0", "b0")}
    np.testing.assert_allclose(*rates_on(backend, expressions, grid), rtol=1e-10, atol=1e-12)


def test_vector_functions_over_their_whole_range():
    values = np.geomspace(1e-12, 400, 300)
    expressions = ["exp(a)", "log(abs(a)^9*1.5)", "tanh(a)", "a^b0"]
    found, expected = rates_on(
        "native", expressions, {"a0": np.r_[values, -values], "b0": [-2, 0, 3]}
    )
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_no_users_name_reaches_the_compiler():
    model = inline(
        {"zebra": "-quagga*okapi(t - 1)"},
        {"zebra": 1},
        parameters={"quagga": 1},
        definitions={"okapi": "zebra"},
    )
    source = native_source(program_for(load({"model": model}).system, {}))
    assert not any(name in source for name in ("zebra", "quagga", "okapi"))


@pytest.mark.parametrize(
    "compiler, flags",
    [
        pytest.param("g++", "-march=haswell", marks=x86_only),
        pytest.param("g++", "-march=x86-64", marks=[x86_only, pytest.mark.slow]),
        ("clang++", None),
        ("ziglang", None),
        pytest.param("ziglang", "-march=haswell", marks=[x86_only, pytest.mark.slow]),
    ],
)
def test_compilers_and_instruction_sets_agree(compiler, flags, monkeypatch):
    if compiler != "ziglang" and not shutil.which(compiler):
        pytest.skip(f"{compiler} is not installed")
    problem = load(SPEC)
    cells = problem.cells(np.arange(3))
    expected = label_cells(start_integrator(problem, choose_backend("native")), cells)
    monkeypatch.setenv("LAGSWEEP_CXX", compiler)
    if flags:
        monkeypatch.setenv("LAGSWEEP_CXXFLAGS", flags)
    found = label_cells(start_integrator(problem, NativeBackend()), cells)
    # Without fused multiply-add the rounding differs; with it, not a bit does.
    rtol = 1e-5 if flags == "-march=x86-64" else 0
    for name in ("regime", "period", "maximum"):
        np.testing.assert_allclose(found[name], expected[name], rtol=rtol)


@pytest.mark.parametrize(
    "flags, packed, scalar",
    [
        ("-target x86_64-linux-gnu -march=haswell", r"vfmadd\d+pd.*ymm", r"vfmadd\d+sd"),
        ("-target aarch64-linux-gnu", r"fmla\s+v\d+\.2d", r"fmadd\s+d"),
    ],
    ids=["avx2", "neon"],
)
def test_the_kernel_is_vectorised(flags, packed, scalar, tmp_path, monkeypatch):
    monkeypatch.setenv("LAGSWEEP_CXX", "ziglang")
    compiler, problem = find_compiler(), load(SPEC)
    monkeypatch.setenv("LAGSWEEP_CXXFLAGS", f"{flags} -S")
    source = native_source(program_for(problem.system, problem.fixed))
    assembly = compiler.build(source, tmp_path, "kernel.s").read_text()
    assert len(re.findall(packed, assembly)) > 200 + 10 * len(re.findall(scalar, assembly))
    assert not re.search(r"(call|bl)\s+(log|pow|tanh)\b", assembly)


@pytest.mark.parametrize("compiler", ["g++", "ziglang"])
def test_a_draft_gives_the_bits_of_the_full_build(compiler, monkeypatch, tmp_path):
    monkeypatch.setenv("LAGSWEEP_CXX", compiler)
    monkeypatch.setenv("LAGSWEEP_CACHE", str(tmp_path))
    problem = load({"model": "adaptive-defence", "grid": {"tau": [0.5, 2, 5], "k": [1, 9, 14]}})
    cells = problem.cells(np.arange(9))
    hasty = start_integrator(problem, NativeBackend())
    drafted = label_cells(hasty, cells)
    n_drafts = len(list(tmp_path.glob("*.so")))
    full = label_cells(replace(hasty, backend=NativeBackend()), cells)
    assert len(list(tmp_path.glob("*.so"))) == n_drafts + 2
    for name, expected in full.items():
        np.testing.assert_array_equal(drafted[name], expected, err_msg=name)


def load_answer(cache):
    command = [sys.executable, "-c", LOAD]
    return subprocess.run(
        command, env=environment(LAGSWEEP_CACHE=str(cache)), capture_output=True, text=True
    ).stdout


def test_compiling_at_once_and_a_damaged_cache(tmp_path):
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(load_answer, [tmp_path] * 4)) == ["42\n"] * 4
    entries = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert len(entries) == 2  # with the compiler's probe
    for path, content in entries.items():
        path.write_bytes(content[:5000])
    assert load_answer(tmp_path) == "42\n"
    assert all(path.stat().st_size == len(content) for path, content in entries.items())


def test_a_cache_that_cannot_be_written(tmp_path):
    (tmp_path / "file").write_text("")  # permissions would not bind root
    assert load_answer(tmp_path / "file" / "cache") == "42\n"


def test_without_a_compiler_info_says_why_and_auto_takes_numpy():
    printed = cli("info", LAGSWEEP_CXX="no-such-compiler", CUDA_VISIBLE_DEVICES="").stdout
    assert "native  unavailable: no C++ compiler was found. Install" in printed
    assert "cuda    unavailable" in printed and "auto takes numpy" in printed
