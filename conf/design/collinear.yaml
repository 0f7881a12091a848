# Multivariate regression on nearly collinear X, fixed over the replications.
name: collinear
n: 50
p: 5
k: [5, 15, 25]
rho_y: [0.2, 0.5, 0.9]
