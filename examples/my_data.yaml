# Methods on your own table. Run: simstudy run examples/my_data.yaml
# For yours, add: data=FILE design.response=COLUMN
title: Prediction error on held-out rows
reps: 50
data: synthetic_yields.csv
design: {name: train_test, response: yield, train: [0.3, 0.7]}
methods:
  cv: {name: glm_lasso, lambda_max: 10, lambda_min: 0.01}
  aic: {name: glm_lasso, lambda_max: 10, lambda_min: 0.01}
  ridge: {name: generalized_ridge, criterion: gcv}
metrics: [test_mse]
baseline: cv
