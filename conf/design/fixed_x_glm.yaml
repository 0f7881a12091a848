# A generalized linear model on a fixed AR(1) X. It needs a family, beta1 and beta2.
name: fixed_x_glm
p, k: [[8, 1], [8, 2], [8, 3], [16, 2], [32, 2], [500, 5], [1000, 5]]
n: [100, 200]
