citation: B. Xie, F. Xu, Stability analysis for a time-delayed nonlinear predator-prey model (2018).
omitted: the graphs of S0, for which bifurcation diagrams stand in.
examples:
  no-delay:
    spec:
      model: refuge
      parameters: {tau: 0}
      grid:
        beta: [0.3, 0.2]
    figures:
    - {name: '1', plot: series, each: [0.3, 0.2], options: {t_end: 1500}}
    claims:
    - {what: 'Fig. 1a, beta = 0.3', published: steady, regime_at: 0.3}
    - {what: 'Fig. 1b, beta = 0.2', published: oscillatory, regime_at: 0.2}
  set-i:
    spec:
      model: refuge
      grid:
        tau: {start: 0, stop: 6.5, num: 200}
    figures:
    - {name: 2a, plot: bifurcation}
    - {name: 2b-d, plot: series, each: [0.4, 0.6, 5.1], options: {t_end: 3000}}
    claims:
    - {what: '(i): first Hopf in tau', published: '0.5', crossing: [hopf, 1]}
    - {what: '(i): second Hopf in tau', published: '5.1', crossing: [hopf, 2],
      note: 'The paper gives this as approximate, from a graph of S0. We have not found why it
      differs.'}
    - {what: '(i): predator-free above tau', published: '5.97', crossing: [transcritical, 1],
      note: 'The paper''s formula in Remark 4.1 gives our value. Without the harvest h2, it gives
      5.97.'}
    - {what: 'Fig. 2b, tau = 0.4', published: steady, regime_at: 0.4}
    - {what: 'Fig. 2c, tau = 0.6', published: oscillatory, regime_at: 0.6}
    - {what: 'Fig. 2d, tau = 5.1', published: steady, regime_at: 5.1,
      note: 'The paper takes 5.1 to be past the second Hopf point, which we find at 5.31.'}
  set-ii:
    spec:
      model: refuge
      parameters: {m: 0}
      grid:
        tau: {start: 0, stop: 6.5, num: 200}
    figures:
    - {name: 3a, plot: bifurcation}
    - {name: 3b-d, plot: series, each: [0.9, 3, 6], options: {t_end: 1500}}
    claims:
    - {what: '(ii): Hopf in tau', published: '1', crossing: [hopf, 1]}
    - {what: 'Fig. 3b, tau = 0.9', published: steady, regime_at: 0.9}
    - {what: 'Fig. 3c, tau = 3', published: oscillatory, regime_at: 3}
  set-iii:
    spec:
      model: refuge
      parameters: {beta: 0.2}
      grid:
        tau: {start: 0, stop: 3.5, num: 200}
    figures:
    - {name: 4a, plot: bifurcation}
    - {name: 4b-c, plot: series, each: [1, 2.5], options: {t_end: 4000}}
    claims:
    - {what: '(iii): Hopf in tau', published: '2.4', crossing: [hopf, 1],
      note: 'The paper gives this as approximate, from a graph of S0. We have not found why it
      differs. Its examples on either side, at tau = 2 and 2.65, fit both values.'}
    - {what: '(iii): predator-free above tau', published: '3.27', crossing: [transcritical, 1],
      note: 'The paper''s formula in Remark 4.1 gives our value. Without the harvest h2, it gives
      3.27.'}
  set-iv:
    spec:
      model: refuge
      parameters: {beta: 0.2, m: 0}
      grid:
        tau: {start: 0, stop: 6, num: 200}
    figures:
    - {name: '5', plot: bifurcation}
    claims:
    - {what: '(iv): Hopf in tau', published: none, crossing: [hopf, 1]}
