# Gaussian graphical models whose precision matrix has one, two or three bands.
name: banded_graph
model: [M1, M2, M3]
n, q: [[25, 5], [50, 5], [50, 10], [100, 10]]
