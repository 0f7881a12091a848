# Generalized ridge by extended GCV, in closed form.
name: generalized_ridge
criterion: egcv
