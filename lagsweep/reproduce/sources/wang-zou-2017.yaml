citation: X. Wang, X. Zou, Modeling the fear effect in predator-prey interactions with adaptive avoidance
  of predators, Bull. Math. Biol. 79 (2017) 1325-1359.
omitted: Figs. 2 to 6, which are sketches. Bifurcation diagrams stand in for the crossing curves of
  Figs. 7, 9 and 11.
examples:
  constant:
    spec:
      model: constant-defence
      grid:
        alpha: {start: 0, stop: 0.128, num: 200}
    figures:
    - {name: '1', plot: mean, states: [x2]}
    - {name: '19', plot: mean, states: [x2], beside: adaptive}
  no-defence:
    spec:
      model: adaptive-defence
      grid:
        tau: {start: 0, stop: 6, num: 200}
    figures:
    - {name: '7', plot: bifurcation}
    - {name: '8', plot: series, each: [0.3, 1, 4, 6], options: {t_end: 80}}
    claims:
    - {what: 'Fig. 7: stability lost at tau', published: '0.5', crossing: [hopf, 1]}
    - {what: 'Fig. 7: regained at tau', published: '4.782', crossing: [hopf, 2]}
  one-interior:
    spec:
      model: adaptive-defence
      parameters: {b0: 3.07552, b1: 4.33876, a: 0.38976, p: 0.750396, s2: 0.56207, s3: 1.21206, y: 4.8936, d2: 0.552225,
        k: 31.0047}
      grid:
        tau: {start: 0.1, stop: 0.2, num: 200}
      history: {x2: 3.6, alpha: 0.05}
    figures:
    - {name: '9', plot: bifurcation, options: {state: alpha}}
    - {name: '10', plot: series, states: [alpha], each: [0.1, 0.14, 0.157, 0.2], options: {t_end: 60}}
    claims:
    - {what: 'Fig. 9: stability lost at tau', published: '0.123', crossing: [hopf, 1]}
    - {what: 'Fig. 9: regained at tau', published: '0.154', crossing: [hopf, 2]}
  two-interior:
    spec:
      model: adaptive-defence
      parameters: {b0: 4.6332, b1: 5.4762, a: 0.1694, p: 0.3781, s2: 0.5797, s3: 3.7623, y: 4.7052, d2: 0.5693,
        k: 0.7519}
      grid:
        tau: {start: 1, stop: 3, num: 100}
      history: {x2: 13, alpha: 0.12}
    figures:
    - {name: '11', plot: bifurcation}
    - {name: '12', plot: series, each: [1.5, 2.5], options: {t_end: 200}}
    claims:
    - {what: 'Fig. 11: Hopf in tau', published: '2', crossing: [hopf, 1]}
  speed:
    spec:
      model: adaptive-defence-full
      grid:
        k: [16, 19]
    figures:
    - {name: '13', plot: series, states: [x2], each: [16, 19], options: {t_end: 100}}
    claims:
    - {what: 'Fig. 13a, k = 16', published: steady, regime_at: 16}
    - {what: 'Fig. 13b, k = 19', published: oscillatory, regime_at: 19}
  cost:
    spec:
      model: adaptive-defence-full
      grid:
        b1: [4.2, 4.35]
    figures:
    - {name: '14', plot: series, states: [x2], each: [4.2, 4.35], options: {t_end: 100}}
    claims:
    - {what: 'Fig. 14a, b1 = 4.2', published: steady, regime_at: 4.2}
    - {what: 'Fig. 14b, b1 = 4.35', published: oscillatory, regime_at: 4.35}
  juvenile-cost:
    spec:
      model: adaptive-defence-full
      grid:
        q: [0.148936, 0.248936]
    figures:
    - {name: '15', plot: series, states: [x2], each: [0.148936, 0.248936], options: {t_end: 100}}
    claims:
    - {what: 'Fig. 15a, q = 0.148936', published: steady, regime_at: 0.148936}
    - {what: 'Fig. 15b, q = 0.248936', published: oscillatory, regime_at: 0.248936}
  predators:
    spec:
      model: adaptive-defence-full
      grid:
        y: [4.85, 5.1]
    figures:
    - {name: '16', plot: series, states: [x2], each: [4.85, 5.1], options: {t_end: 100}}
    claims:
    - {what: 'Fig. 16a, y = 4.85', published: oscillatory, regime_at: 4.85,
      note: 'The oscillation dies out slowly, at the rate 0.003, so that a short run looks
      periodic. It lasts for y between 4.860 and 4.894, and a larger y does stabilise it, as the
      paper says.'}
    - {what: 'Fig. 16b, y = 5.1', published: steady, regime_at: 5.1}
  predators-range:
    spec:
      model: adaptive-defence-full
      parameters: {k: 10}
      grid:
        y: {start: 4.6, stop: 6, num: 100}
    figures:
    - {name: '17', plot: mean, states: [x1, x2, alpha]}
  cost-range:
    spec:
      model: adaptive-defence-full
      parameters: {k: 10}
      grid:
        b1: {start: 3, stop: 4.4, num: 100}
    figures:
    - {name: '18', plot: mean, states: [x1, x2, alpha]}
  adaptive:
    spec:
      model: adaptive-defence
      parameters: {b0: 9.4609, b1: 13.2741, a: 5, p: 0.0856, s2: 0.2009, s3: 1.5685, y: 2.6194, d2: 0.0467,
        tau: 2.2335, k: 1}
      history: {x2: 1, alpha: 0.1}
    claims:
    - {what: 'Fig. 19: adaptive x2 against the best constant', published: higher, compared_with: constant,
      note: 'This holds as drawn, but its two sides are different models: in the adaptive one,
      (24), defence costs juveniles nothing (q = 0), and in the constant one, (15), q = 3.0554.
      With one q in both, the best constant is slightly higher: 1.3984 against 1.3982 at q = 0,
      and 1.261 against 1.237 at q = 3.0554.'}
