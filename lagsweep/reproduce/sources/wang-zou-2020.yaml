citation: Y. Wang, X. Zou, On a predator-prey system with digestion delay and anti-predation strategy,
  J. Nonlinear Sci. 30 (2020) 1579-1605.
examples:
  linear-fear:
    spec:
      model: digestion-linear
      parameters: {tau: 2}
      grid:
        k: {start: 0, stop: 22, num: 200}
    figures:
    - {name: '1', plot: series, each: [20, 11], options: {t_end: 3000}}
    claims:
    - {what: 'linear: predators lost above k', published: '15', crossing: [transcritical, 1]}
    - {what: 'Fig. 1a, k = 20', published: predator_free, regime_at: 20}
    - {what: 'Fig. 1b, k = 11', published: steady, regime_at: 11}
  linear-delay:
    spec:
      model: digestion-linear
      parameters: {k: 1}
      grid:
        tau: {start: 0, stop: 8, num: 200}
    figures:
    - {name: '2', plot: series, each: [2, 4], options: {t_end: 8000}}
    - {name: '3', plot: phase, each: [4], options: {t_end: 20000}}
    - {name: 4a, plot: bifurcation}
    claims:
    - {what: 'linear: Hopf in tau at k = 1', published: '3.678038406', crossing: [hopf, 1]}
    - {what: 'Fig. 2a, tau = 2', published: steady, regime_at: 2}
    - {what: 'Fig. 2b, tau = 4', published: oscillatory, regime_at: 4}
  linear-low-fear:
    spec:
      model: digestion-linear
      parameters: {tau: 2}
      grid:
        k: {start: 0, stop: 1, num: 200}
    figures:
    - {name: 4b, plot: bifurcation}
  holling-fear:
    spec:
      model: digestion-holling2
      parameters: {tau: 2}
      grid:
        k: {start: 0, stop: 4, num: 200}
    figures:
    - {name: '5', plot: series, each: [20, 2], options: {t_end: 3000}}
    - {name: 8b, plot: bifurcation}
    claims:
    - {what: 'Holling II: predators lost above k', published: '2.636363636', crossing: [transcritical, 1]}
    - {what: 'Fig. 5b, k = 2', published: steady, regime_at: 2}
    - {what: 'Fig. 9, k = 3.4, with the stated a = 0.01', published: oscillatory, regime_at: 3.4,
      note: 'With the stated parameters (4.3), k = 3.4 is past the paper''s own threshold of
      2.636. The figure seems to use a = 0.001: see below.'}
  holling-delay:
    spec:
      model: digestion-holling2
      parameters: {k: 1}
      grid:
        tau: {start: 0, stop: 125, num: 200}
    figures:
    - {name: '6', plot: series, each: [4, 120], options: {t_end: 8000}}
    - {name: '7', plot: phase, each: [120]}
    - {name: 8a, plot: bifurcation}
    claims:
    - {what: 'Holling II: Hopf in tau at k = 1', published: '33.27610729', crossing: [hopf, 1]}
    - {what: 'Fig. 6a, tau = 4', published: steady, regime_at: 4}
    - {what: 'Fig. 6b, tau = 120', published: oscillatory, regime_at: 120}
  holling-enriched:
    spec:
      model: digestion-holling2
      parameters: {k: 3.4, a: 0.001}
      grid:
        tau: [0, 2]
    figures:
    - {name: '9', plot: series, each: [0, 2], options: {t_end: 20000}}
    claims:
    - {what: 'Fig. 9a, tau = 0, with a = 0.001', published: oscillatory, regime_at: 0,
      note: 'The caption''s J11 = 0.000848759 is that of a = 0.001.'}
    - {what: 'Fig. 9b, tau = 2, with a = 0.001', published: oscillatory, regime_at: 2}
  linear-threshold:
    spec:
      model: digestion-linear
      grid:
        tau: {start: 0, stop: 200, num: 5}
        k: {start: 0, stop: 4, num: 80}
    figures:
    - {name: 10a, plot: threshold}
  holling-threshold:
    spec:
      model: digestion-holling2
      grid:
        tau: {start: 0, stop: 200, num: 5}
        k: {start: 0.3, stop: 1.07, num: 80}
    figures:
    - {name: 10b, plot: threshold}
