citation: X. Ma, Y. Su, X. Zou, Joint impact of maturation delay and fear effect on the population
  dynamics of a predator-prey system, SIAM J. Appl. Math. (2024), doi:10.1137/23M1596569.
omitted: the curves of crossing conditions beside each diagram.
examples:
  set-5.1-k60:
    spec:
      model: maturation
      parameters: {k: 60}
      grid:
        tau: {start: 0, stop: 26, num: 300}
    figures:
    - {name: '1', plot: branches}
    - {name: 1b, plot: amplitudes, options: {stable: false}}
    - {name: 1c, plot: amplitudes, options: {stable: true}}
    - {name: '6', plot: amplitudes, examples: [set-5.1-k60, set-5.1-k40, set-5.2, set-5.3]}
    - {name: '2', plot: phase, each: [0.02, 0.1, 16.5, 20]}
    claims:
    - {what: '(5.1), k = 60: Hopf 1 in tau', published: '0.0614', crossing: [hopf, 1]}
    - {what: '  its direction', published: subcritical, crossing: [hopf, 1], quantity: criticality}
    - {what: '  Re c1, in the paper''s scaling', published: '0.0001', crossing: [hopf, 1], quantity: c1}
    - {what: '  its cycles', published: 'unstable, to 0', crossing: [hopf, 1], quantity: cycles}
    - {what: '(5.1), k = 60: Hopf 2 in tau', published: '17.2473', crossing: [hopf, 2]}
    - {what: '  its direction', published: supercritical, crossing: [hopf, 2], quantity: criticality}
    - {what: '  Re c1, in the paper''s scaling', published: '-0.3491', crossing: [hopf, 2], quantity: c1,
      note: 'The sign, from which the paper concludes, agrees. We have not found why the size
      differs.'}
    - {what: '  its cycles', published: 'stable, to 0', crossing: [hopf, 2], quantity: cycles}
    - {what: '(5.1), k = 60: predator-free above tau', published: '22.2708', crossing: [transcritical, 1]}
    - {what: '(5.1), k = 60: extinct above tau', published: '24.8491', crossing: [transcritical, 2]}
  set-5.1-k40:
    spec:
      model: maturation
      parameters: {k: 40}
      grid:
        tau: {start: 0, stop: 26, num: 300}
    figures:
    - {name: '3', plot: branches}
    - {name: 3c, plot: amplitudes}
    claims:
    - {what: '(5.1), k = 40: Hopf 1 in tau', published: '16.8381', crossing: [hopf, 1]}
    - {what: '  its direction', published: supercritical, crossing: [hopf, 1], quantity: criticality}
    - {what: '  Re c1, in the paper''s scaling', published: '-0.1729', crossing: [hopf, 1], quantity: c1,
      note: 'The sign, from which the paper concludes, agrees. We have not found why the size
      differs.'}
  set-5.2:
    spec:
      model: maturation
      parameters: {r0: 0.06, q: 1, d0: 0.2, k: 30}
      grid:
        tau: {start: 0, stop: 10, num: 300}
    figures:
    - {name: '4', plot: branches}
    - {name: 4c, plot: amplitudes}
    claims:
    - {what: '(5.2): Hopf 1 in tau', published: '1.2841', crossing: [hopf, 1]}
    - {what: '  its direction', published: supercritical, crossing: [hopf, 1], quantity: criticality}
    - {what: '  Re c1, in the paper''s scaling', published: '-0.0034', crossing: [hopf, 1], quantity: c1,
      note: 'The sign, from which the paper concludes, agrees. We have not found why the size
      differs.'}
    - {what: '(5.2): predator-free above tau', published: '7.5204', crossing: [transcritical, 1]}
    - {what: '(5.2): extinct above tau', published: '8.9588', crossing: [transcritical, 2]}
  set-5.3:
    spec:
      model: maturation
      parameters: {r0: 0.4, a: 0.05, k: 20}
      grid:
        tau: {start: 0, stop: 40, num: 300}
    figures:
    - {name: '5', plot: branches}
    - {name: 5b, plot: amplitudes}
    claims:
    - {what: '(5.3): Hopf 1 in tau', published: '3.3311', crossing: [hopf, 1],
      note: 'By 7 parts in 100,000. We have not found why.'}
    - {what: '  its direction', published: supercritical, crossing: [hopf, 1], quantity: criticality}
    - {what: '  Re c1, in the paper''s scaling', published: '-0.0378', crossing: [hopf, 1], quantity: c1,
      note: 'The sign, from which the paper concludes, agrees. We have not found why the size
      differs.'}
    - {what: '  its cycles', published: 'stable, to Hopf 2', crossing: [hopf, 1], quantity: cycles}
    - {what: '(5.3): Hopf 2 in tau', published: '9.1766', crossing: [hopf, 2]}
    - {what: '  its direction', published: supercritical, crossing: [hopf, 2], quantity: criticality}
    - {what: '  Re c1, in the paper''s scaling', published: '-0.1012', crossing: [hopf, 2], quantity: c1,
      note: 'The sign, from which the paper concludes, agrees. We have not found why the size
      differs.'}
    - {what: '(5.3): predator-free above tau', published: '27.8442', crossing: [transcritical, 1]}
    - {what: '(5.3): extinct above tau', published: '36.8888', crossing: [transcritical, 2]}
  set-5.4:
    spec:
      model: maturation
      parameters: {r0: 0.03, q: 0.1, k: 20}
      grid:
        tau: {start: 0, stop: 12, num: 300}
    claims:
    - {what: '(5.4): predator-free above tau', published: '8.7035', crossing: [transcritical, 1]}
    - {what: '(5.4): extinct above tau', published: '10.9861', crossing: [transcritical, 2]}
  no-delay-5.1:
    spec:
      model: maturation
      parameters: {tau: 0}
      grid:
        k: {start: 30, stop: 80, num: 60}
    claims:
    - {what: '(5.1), tau = 0: Hopf in k', published: '58.2352', crossing: [hopf, 1]}
  map-5.1:
    spec:
      model: maturation
      grid:
        k: {start: 30, stop: 90, num: 64}
        tau: {start: 0.01, stop: 20, num: 64, scale: log}
    figures:
    - {name: 6a, plot: amplitude}
  map-5.3:
    spec:
      model: maturation
      parameters: {r0: 0.4, a: 0.05}
      grid:
        k: {start: 1, stop: 30, num: 64}
        tau: {start: 0, stop: 15, num: 64}
    figures:
    - {name: 6b, plot: amplitude}
