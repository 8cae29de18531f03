"""XPPAUT files. The expected values follow what XPPAUT 6.11 itself computes."""

import shutil

import numpy as np
import pytest

import lagsweep
from benchmarks.xppaut import outcome_of
from lagsweep.schemas.language.evaluate import evaluate
from lagsweep.schemas.problems.loading import load

FLAGSHIP = r"""# Fear and digestion
# prey: u
# predators: V
par r0=0.03, K=1 tau = 4
number d=.01,a=1e-2
p p=0.5,q=0.6,c=0.4,m=0.05
eat(x,y)=p*x*y/((1+q*x)*(1+k))
births=R0*u/(1+k*v)
u'=births-d*u-a*U^2 \
   -EAT(u,v)
dV/dt=c*eat(delay(u,TAU),delay(v,tau))-m*v
u(0)=1
v(0)=0.1
aux total=u+v
@ delay=200, total=1000
done
anything at all
"""


def end_of(tmp_path, text):
    (tmp_path / "a.ode").write_text(text)
    return float(lagsweep.simulate(tmp_path / "a.ode", [0.5], "numpy").to_dataarray()[0, 0])


def test_a_file_is_the_catalog_model(tmp_path):
    (tmp_path / "fear.ode").write_text(FLAGSHIP)
    mine = lagsweep.run({"model": tmp_path / "fear.ode", "grid": {"K": [0.2, 1, 3]}})
    catalog = lagsweep.run({"model": "digestion-holling2", "grid": {"k": [0.2, 1, 3]}})
    assert mine.state.values.tolist() == ["u", "V"]
    np.testing.assert_array_equal(mine.regime, catalog.regime)
    np.testing.assert_allclose(mine.maximum, catalog.maximum, rtol=1e-5)


@pytest.mark.parametrize(
    "text, value",
    [
        ("x'=delay(x,1)\ninit x=2", 2),
        ("x'=delay(x,1)\nx(0)=2", 3),
        ("x'=delay(x,1)\nx(0)=2+t", 2.625),
        ("x'=delay(x,1)\nx(0)=a\npar a=3", 1.5),
        ("x'=delay(x,1)\nx(0)=a\npar a=3\ninit x=5", 6.5),
        ("x'=2^3^2", 32),
        ("x'=-2^2", -2),
        ("X'=log(a)\npar A=100", np.log(10)),
    ],
)
def test_xppauts_own_rules(tmp_path, text, value):
    assert end_of(tmp_path, text) == pytest.approx(value)


def loaded(tmp_path, text):
    (tmp_path / "a.ode").write_text(text)
    return load(tmp_path / "a.ode")


# Three states with the values 1, 2 and 4, and the weights 1, 10 and 100.
ROW = "u[0..2]'=0\nu0(0)=1\nu1(0)=2\nu2(0)=4\npar ten=10\ntable w % 3 0 2 ten^t\n"


@pytest.mark.parametrize(
    "formula, lines, value",
    [
        ("2*u2>u1", "", 2),
        ("u0+u0>1", "", 1),
        ("-u0<2", "", -1),
        ("u1^2>3", "", 1),
        ("u2>u1^0", "", 1),
        ("u1&u2+1", "", 2),
        ("0|u1*3", "", 1),
        ("(u0>1)|(u1>2)-3", "", -3),
        ("not(u0-1)*3", "", 3),
        ("not(u1)>3", "", 1),
        ("(u1==2)+10*(u1==1)+100*(u1!=1)", "", 101),
        ("IF(u1<2)THEN(5)ELSE(if(u0)then(6)else(7))", "", 6),
        ("heav(u0-1)+flr(-u1/4)+10*mod(-u0,3)", "", 20),
        ("flr(u2/3)+floor", "par floor=5", 6),
        ("erfc(0*u0)", "", 1),
        ("s(2*t)+t", "s(t)=t^2\n@ t0=3", 39),
        ("fact(4)", "fact(n)=if(n<=0)then(1)else(n*fact(n-1))", 24),
        ("v3", "v[3..1]=[j]*u[j-1]+[j*2]", 18),
        ("b2", "%[1..2]\na[j]=u[j]\nb[j]=a[j]+[j+1]\n%\n% a remark", 7),
        ("sum(0,2)of(i'*shift(u0,i'))", "", 10),
        ("shift(u2,1)+shift(a,1)", "par a=1,b=7\nq=5", 7),  # x itself follows u2
        ("shift(u0,49/49)", "", 2),
        ("del_shft(u0,2,1)", "", 4),
        ("w(2)+w(u0/2)", "", 105.5),
        ("w(u2)+w(-u1)", "", 280 - 17),
        ("k(0)", "special k=conv(even,3,1,w,u0)", 212),
        ("k(0)", "special k=conv(periodic,3,1,w,u0)", 214),
        ("k(2)", "special k=conv(0,3,1,w,u0)", 42),
        ("k(0)", "special k=mmult(3,1,w,u0)", 421),
        ("k(0)", "table back % 3 0 2 2-t\nspecial k=sparse(1,3,w,back,u0)", 124),
        # XPPAUT 6.11 crashes on this one, so the value is by its manual.
        ("k(2)", "f(a,b)=a/b\nspecial k=fconv(0,3,1,w,u0,u0,f)", 10.5),
    ],
)
def test_formulas(tmp_path, formula, lines, value):
    problem = loaded(tmp_path, f"{ROW}x'={formula}\n{lines}")
    system = problem.system
    rate = evaluate(system.equations["x"], problem.fixed, history=system.history)
    assert rate == pytest.approx(value)


@pytest.mark.parametrize(
    "lines, value",
    [
        ("global 1 y-.2 {x=x+1;x=3*x}", 3),
        ("global -1 {.2-y} {y=5;x=y;out_put=1}", 5),
        ("global 1 y-.2 {y=5}\nglobal 1 y-.2 {x=f(0)}\nf(u)=y+u", 5),
        ("global 1 y-.2 {y=5;a=3;x=a+10*q}\npar a=1\nq=y", 3),
        ("global 1 t-.1003 {a=3}\nglobal 1 t-.2003 {x=b}\npar a=1\n!b=2*a", 6),
        ("global -1 y-.2 {x=1}", 0),
        ("global 1 y {x=1}", 0),
        ("global 0 y-.2003 {x=1}", 0),
        ("global 0 t {y=2*a;x=y+1}\npar a=3", 7),
        ("par n=0\nglobal 1 y-.1 {y=0;n=n+1}\nglobal 0 n-2 {x=5}", 5),
        ("par n=0\nglobal 1 y-.1 {y=0;n=n+1}\nglobal 0 n-200 {x=5}", 0),
        ("par n=0\nglobal 1 y-.06 {y=0;n=n+1}\nglobal 0 n-2 {n=0;x=x+1}", 4),
        ("par n=0\nglobal 1 t-.1 {n=1}\nglobal 0 n-1 {y=7}\nglobal 1 t-.3 {x=y}", 7),
        ("par n=0\nglobal 1 t-.1 {n=1}\nglobal 0 n-1 {x=7}\nglobal 1 t-.3 {x=2}", 7),
        ("global 0 t-a {x=1}\npar a=-1\ninit x=4", 4),
    ],
)
def test_flags(tmp_path, lines, value):
    assert end_of(tmp_path, f"x'=0\ny'=1\n{lines}") == pytest.approx(value)


def test_the_start_of_an_array_is_no_history(tmp_path):
    assert end_of(tmp_path, "x[1..2]'=delay(x[j],1)\nx[1..2](0)=2+[j]\ninit x1=7") == 3


def test_a_table_follows_a_sweep_and_an_index_cannot(tmp_path):
    loaded(tmp_path, ROW + "par n=2\nx'=sum(0,n-1)of(w(i'))")
    spec = {"model": tmp_path / "a.ode", "grid": {"ten": [3, 10]}}
    np.testing.assert_allclose(lagsweep.simulate(spec, [1], "numpy").x.squeeze(), [4, 11])
    with pytest.raises(lagsweep.SpecError, match=r"grid\.n: "):
        load(spec | {"grid": {"n": [1, 2]}})


def test_folds(tmp_path):
    circles = loaded(tmp_path, "x[1..2]'=2+sin(x[j])\n@ fold=x[1..2],tor_per=6.2832")
    assert circles.system.angles == ("x1", "x2")
    assert end_of(tmp_path, "x'=1\n@ fold=x,tor_per=0.3") == pytest.approx(0.2)


def test_a_file_that_an_earlier_release_read_keeps_its_text(tmp_path):
    """Or else its cubes would not resume."""
    model = loaded(tmp_path, "x'=-a*cosh(x)/2^b-delay(x,1+1)\npar a=1\nb=1/3").system.model
    cosh = "((exp(x) + exp(-x))/2)"
    assert model.equations == {"x": f"(((-a)*{cosh}*(1/(2.0^b))) + (-x(t - (1.0 + 1.0))))"}
    assert model.definitions == {"b": "(1.0*(1/3.0))"}


RING = """\
par drive=1.5,kick=.2
table w % 3 -1 1 kick*exp(-t)
special near=conv(periodic,3,1,w,s0)
stim(t)=if(t>1&t<2)then(sin(t))else(0)
v[0..2]'=drive-v[j]+near([j])+stim(t)-sum(0,2)of(shift(s0,i'))/9
s[0..2]'=-s[j]
global 1 v[0..2]-1 {v[j]=0;s[j]=s[j]+1+v[j];drive=drive+.01}
v[0..2](0)=[j]/4
@ total=3
"""


@pytest.mark.skipif(not shutil.which("xppaut"), reason="needs XPPAUT")
def test_a_ring_of_neurons_against_the_program(tmp_path):
    (tmp_path / "a.ode").write_text(RING)
    assert outcome_of(tmp_path / "a.ode", "numpy", 3)[0] == "agrees"


@pytest.mark.parametrize(
    "line, message",
    [
        ("table w @ 2 w.tab", "outside files"),
        ("y'=int{exp(-t)#y}", "Volterra"),
        ("y(t)=1+int[.5]{exp(-t)#y}", "Volterra"),
        ("y'=w^2\nwiener w", "white noise"),
        ("y'=ran(1)", "noise"),
        ("markov z 2", "Markov processes"),
        ("volt y=1", "Volterra"),
        ("0=x+y", "algebraic equations"),
        ("export {x} {y}", "outside libraries"),
        ("special z=gill(0,x)", "noise"),
        ("y[1..2](t+1)=0", "discrete map"),
        ("y'=besselj(0,x)", "besselj"),
        ("y'=shift(x,flr(t))", "an index that changes"),
        ("y'=shift(x,2)", "nothing is declared 2 places after `x`"),
        ("y'=x[j]", "outside an array"),
        ("y[1..2]'=x[j/2]", "cannot read the index"),
        ("init x[1..2]=1,y[1..2]=1", "only one range"),
        ("y[1..999999999]'=1", "past the limit"),
        ("y'=sum(1,1e15)of(x)", "past the limit"),
        ("y'=if(x>1)then(2)", "`else"),
        ("global 1 x {y=0}", "no state or parameter"),
        ("global 2 x {x=0}", "a sign of 1, -1 or 0"),
        ("table w % 1 0 1 t", "two points or more"),
        ("par X=1", "duplicate name"),
        ("par a=0,5", "decimal point"),
    ],
)
def test_what_cannot_run_is_refused_by_name(tmp_path, line, message):
    (tmp_path / "a.ode").write_text(f"x'=-x\n{line}")
    with pytest.raises(lagsweep.SpecError, match=f"a.ode, line 2[:,] .*{message}"):
        load(tmp_path / "a.ode")
