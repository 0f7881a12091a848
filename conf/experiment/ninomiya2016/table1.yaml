defaults: [/experiment/ninomiya2016/_regression, _self_]
title: "Ninomiya and Kawano (2016), Table 1: CV, AIC and AICc for the logistic lasso"
design:
  family: logistic
  beta1, beta2: [[6.0, 0.5], [6.5, 1.0]]
methods:
  cv: &lasso {name: glm_lasso, lambda_max: 1, lambda_min: 0.0025}
  aic: *lasso
  aicc: *lasso
notes:
  - "The paper gives no grid and no number of folds. Ours: 100 lambdas from 1 to 0.0025, and 10 folds."
published: {file: ninomiya2016/published/table1.csv}
