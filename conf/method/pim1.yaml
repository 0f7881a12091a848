# Generalized ridge by plug-in iteration: EGCV with the LR distance.
name: generalized_ridge
criterion: egcv
solver: pim
distance: lr
