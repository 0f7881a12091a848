# Generalized ridge by GIC, iterated from delta = 0.
name: generalized_ridge
criterion: gic
solver: iteration
