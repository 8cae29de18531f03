citation: 'X. Wang, Studying Both Direct and Indirect Effects in Predator-Prey Interaction, PhD thesis,
  University of Western Ontario (2016): chapters 2, 3 and 5.'
omitted: Figs. 3.1 to 3.4, 3.9 to 3.12, 5.1, 5.2 and 5.7, which plot analytic conditions, and chapter
  4, which is wang-zou-2017.
examples:
  patch-1:
    spec:
      model: two-patch
      parameters: {r1: 2, r2: 0.3, k: 1}
      history: {x1: 0.2, x2: 0.1, y: 12}
    figures:
    - {name: 2.1a, plot: series, options: {t_end: 100}}
  patch-2:
    spec:
      model: two-patch
      parameters: {r1: 0.8, r2: 2, k: 1}
      history: {x1: 0.5, x2: 0.2, y: 12}
    figures:
    - {name: 2.1b, plot: series, options: {t_end: 100}}
  adaptation:
    spec:
      model: two-patch
      grid:
        k: {start: 0.3, stop: 2, num: 120}
    figures:
    - {name: '2.2', plot: bifurcation, options: {state: y}}
    - {name: '2.3', plot: series, states: [x1, x2], each: [0.8, 1.2], options: {t_end: 200}}
    - {name: '2.4', plot: series, states: [y], each: [0.8, 1.2], options: {t_end: 200}}
    - {name: '2.5', plot: mean, states: [y]}
    claims:
    - {what: 'Fig. 2.2, k = 0.5', published: steady, regime_at: 0.5}
    - {what: 'Fig. 2.2, k = 0.8', published: oscillatory, regime_at: 0.8}
    - {what: 'Fig. 2.2, k = 2', published: steady, regime_at: 2}
  torus:
    spec:
      model: two-patch
      parameters: {r1: 9, r2: 8, a1: 2, a2: 2, s1: 1, s2: 1, m1: 0.2, m2: 0.2, e1: 0.4, e2: 0.4, h1: 0.4, h2: 0.4,
        k: 1}
    figures:
    - {name: '2.6', plot: phase, options: {t_end: 220}}
  weak-fear:
    spec:
      model: fear-holling2
      parameters: {r0: 0.03, q: 0.1, k: 0.1}
      grid:
        k: [0.1]
    figures:
    - {name: 3.5a, plot: phase, options: {t_end: 4000}}
    claims:
    - {what: Fig. 3.5a, published: steady, regime_at: 0.1}
  strong-fear:
    spec:
      model: fear-holling2
      grid:
        k: [10]
    figures:
    - {name: 3.5b, plot: phase, options: {t_end: 200000}}
    claims:
    - {what: Fig. 3.5b, published: oscillatory, regime_at: 10}
  subcritical:
    spec:
      model: fear-holling2
      parameters: {r0: 2.671, d: 0.0246, a: 0.0004, p: 0.0673, q: 0.0058, c: 0.0952, m: 0.0505}
      grid:
        k: {start: 15, stop: 40, num: 100}
      history: {u: 200, v: 10}
    figures:
    - {name: '3.6', plot: branches, options: {state: period}}
    - {name: 3.6-extremes, plot: branches}
    claims:
    - {what: 'Fig. 3.6: direction of the Hopf point', published: subcritical, crossing: [hopf, 1], quantity: criticality}
  bistable:
    spec:
      model: fear-holling2
      parameters: {r0: 0.12, k: 60}
      grid:
        u0: [0.3, 1]
      history: {u: u0, v: 0.035 + 0.065*(u0 - 0.3)/0.7}
    figures:
    - {name: '3.7', plot: phase, each: [0.3, 1], options: {t_end: 5000}}
    claims:
    - {what: 'Fig. 3.7, from inside', published: steady, regime_at: 0.3}
    - {what: 'Fig. 3.7, from outside', published: oscillatory, regime_at: 1}
  two-cycles:
    spec:
      model: fear-holling2
      parameters: {r0: 0.12}
      grid:
        k: [55, 60, 65]
    figures:
    - {name: 3.7-cycles, plot: limit_cycles, options: {at: 60}}
  hopf-curve:
    spec:
      model: fear-holling2
      grid:
        k: {start: 0, stop: 80, num: 5}
        r0: {start: 0.045, stop: 0.13, num: 40}
    figures:
    - {name: '3.8', plot: threshold}
  quadratic:
    spec:
      model: fear-quadratic
      grid:
        k2: {start: 0, stop: 400, num: 5}
        k1: {start: 0, stop: 11, num: 23}
    figures:
    - {name: '3.13', plot: threshold}
  supercritical:
    spec:
      model: fear-holling2
      parameters: {r0: 2, d: 0.2, a: 0.04, p: 0.4, q: 0.2, c: 0.3, m: 0.1}
      grid:
        k: {start: 0.5, stop: 8, num: 100}
    figures:
    - {name: '3.14', plot: branches}
    claims:
    - {what: 'Fig. 3.14: direction of the Hopf point', published: supercritical, crossing: [hopf, 1], quantity: criticality}
  taxis-holling:
    spec:
      model: taxis-holling2
      grid:
        alpha: [12, 8]
    figures:
    - {name: '5.3', plot: spacetime, each: [12], options: {t_end: 4000}}
    - {name: '5.4', plot: spacetime, each: [8], options: {t_end: 4000}}
    - {name: 5.4-dispersion, plot: dispersion, each: [8]}
    claims:
    - {what: 'Fig. 5.3, alpha = 12', published: 'steady, uniform', regime_at: 12}
    - {what: 'Fig. 5.4, alpha = 8', published: 'steady, patterned', regime_at: 8}
  taxis-no-cost:
    spec:
      model: taxis-ratio
      parameters: {r0: 6.1885, d: 4.073, a: 0.8481, b1: 4.5677, b2: 1.438, c: 0.913, m1: 1.6615, du: 0.0113, dv: 4.7804,
        L: 5.0212, k0: 0}
      grid:
        alpha: [12, 5.1571]
    figures:
    - {name: '5.5', plot: spacetime, each: [12], options: {t_end: 600}}
    - {name: '5.6', plot: spacetime, each: [5.1571], options: {t_end: 600}}
    - {name: 5.6-dispersion, plot: dispersion, each: [5.1571]}
    claims:
    - {what: 'Fig. 5.5, alpha = 12', published: 'steady, uniform', regime_at: 12}
    - {what: 'Fig. 5.6, alpha = 5.1571', published: 'steady, patterned', regime_at: 5.1571}
  taxis-cost:
    spec:
      model: taxis-ratio
      grid:
        alpha: [0.3, 0.7957]
    figures:
    - {name: '5.8', plot: spacetime, each: [0.3], options: {t_end: 600}}
    - {name: '5.9', plot: spacetime, each: [0.7957], options: {t_end: 600}}
    - {name: 5.9-dispersion, plot: dispersion, each: [0.7957]}
    claims:
    - {what: 'Fig. 5.8, alpha = 0.3', published: 'steady, uniform', regime_at: 0.3}
    - {what: 'Fig. 5.9, alpha = 0.7957', published: 'steady, patterned', regime_at: 0.7957}
    - {what: 'Onset of patterns in alpha, on [0, L]', published: '0.5277', crossing: [turing, 1],
      note: 'The thesis proves this value necessary, over all wave numbers, and conjectures that
      it suffices. On its interval only whole cosine modes fit, so patterns begin later. Where the
      length is free, it holds: see below.'}
  taxis-any-length:
    spec:
      model: taxis-ratio
      grid:
        alpha: [0.3, 0.7957]
        L: {start: 2.5, stop: 4, num: 31}
    claims:
    - {what: 'Onset of patterns in alpha, at the best length', published: '0.5277', crossing: [turing, 1],
      quantity: least}
  taxis-low-cost:
    spec:
      model: taxis-ratio
      grid:
        k0: [2]
    figures:
    - {name: '5.10', plot: spacetime, each: [2], options: {t_end: 600}}
    - {name: 5.10-dispersion, plot: dispersion, each: [2]}
    claims:
    - {what: 'Fig. 5.10, k0 = 2', published: 'steady, uniform', regime_at: 2}
  taxis-cycle:
    spec:
      model: taxis-ratio
      parameters: {r0: 4.8712, d: 0.9235, a: 0.9508, b1: 0.3433, b2: 0.6731, c: 0.2959, m1: 0.0228, m2: 0.7908,
        du: 0.1516, dv: 8.5545, L: 10, alpha: 7.4798, k0: 10}
      grid:
        k0: [10]
    figures:
    - {name: '5.11', plot: spacetime, each: [10], options: {t_end: 2500}}
    - {name: 5.11-dispersion, plot: dispersion, each: [10]}
    claims:
    - {what: 'Fig. 5.11, k0 = 10', published: 'oscillatory, uniform', regime_at: 10}
  taxis-beddington:
    spec:
      model: taxis-beddington
      grid:
        alpha: [0.1, 0.01]
    figures:
    - {name: '5.12', plot: spacetime, each: [0.1], options: {t_end: 4000}}
    - {name: '5.13', plot: spacetime, each: [0.01], options: {t_end: 4000}}
    - {name: 5.13-dispersion, plot: dispersion, each: [0.01]}
    claims:
    - {what: 'Fig. 5.12, alpha = 0.1', published: 'steady, uniform', regime_at: 0.1}
    - {what: 'Fig. 5.13, alpha = 0.01', published: 'steady, patterned', regime_at: 0.01}
