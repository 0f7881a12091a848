# A sparse linear model with Gamma coefficients. `correlation` may be identity, ar1 or equal.
name: sparse_linear
p_star: [5, 50]
snr: [1.25, 5]
n: [100, 500, 1000]
p: [50, 100, 200, 400, 800]
