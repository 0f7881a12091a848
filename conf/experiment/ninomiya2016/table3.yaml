defaults: [/experiment/ninomiya2016/_compared, /design: banded_graph, _self_]
title: "Ninomiya and Kawano (2016), Table 3: CV, AIC and AICc for the graphical lasso"
reps: 400
methods:
  cv: &lasso {name: graphical_lasso, lambda_min: 0.1}
  aic: *lasso
  aicc: *lasso
table: {panels: [model], rows: [n, q, method], columns: [metric]}
notes:
  - "The paper gives no grid and no number of folds. Ours: 20 lambdas from 1 to 0.1, and 5 folds."
published: {file: ninomiya2016/published/table3.csv}
readings:
  printed:
    - where: {model: M3}
      set: {design.bands: [0.4, 0.2, 0.2]}
      why: M3 has the bands 0.4, 0.2, 0.2, where the text has 0.4, 0.3, 0.2.
    - set: {metrics.kl.name: standardised_kl}
      why: KL is tr(S C) - log|C| of standardised variables, with no factor 1/2 and no constant.
