# Generalized ridge by plug-in iteration: EGCV with the BNP distance.
name: generalized_ridge
criterion: egcv
solver: pim
distance: bnp
