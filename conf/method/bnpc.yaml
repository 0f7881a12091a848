# Generalized ridge by BNPC, iterated from delta = 0.
name: generalized_ridge
criterion: bnpc
solver: iteration
