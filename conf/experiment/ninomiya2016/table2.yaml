defaults: [/experiment/ninomiya2016/_regression, _self_]
title: "Ninomiya and Kawano (2016), Table 2: CV, AIC and AICc for the Poisson lasso"
design:
  family: poisson
  beta1, beta2: [[0.5, 0.1], [0.6, 0.2]]
methods:
  cv: &lasso {name: glm_lasso, lambda_max: 10, lambda_min: 0.01}
  aic: *lasso
  aicc: *lasso
notes:
  - "The paper gives no grid and no number of folds. Ours: 100 lambdas from 10 to 0.01, and 10 folds."
published:
  file: ninomiya2016/published/table2.csv
  explained:
    - where: {beta1: 0.6, p: 16, n: 100, metric: kl}
      why: "A slip in copying, it seems: the three KLs are those printed for (0.5, 0.1, 32, 2, 100),
        and the two sds those printed for (0.5, 0.1, 16, 2, 100)."
    - where: {beta1: 0.6, p: 8, k: 1, n: 200, metric: kl, statistic: mean}
      why: "A misprint, it seems: 1.366 exceeds the 1.356 printed for half the sample size, while
        in the other cells KL falls as n grows."
