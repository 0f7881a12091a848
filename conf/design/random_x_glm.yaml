# A generalized linear model on a fresh AR(1) X, with a fixed test sample. `case` is only a label.
name: random_x_glm
family, case, beta1, beta2:
  - [linear, 1, 0.1, 0.5]
  - [linear, 2, 0.2, 1]
  - [logistic, 1, 0.5, 1.5]
  - [logistic, 2, 1, 2]
p, k, n: [[8, 2, 50], [8, 2, 100], [8, 2, 150], [8, 1, 100], [8, 3, 100], [12, 3, 100], [16, 4, 100]]
