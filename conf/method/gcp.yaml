# Generalized ridge by the generalized Cp criterion, in closed form.
name: generalized_ridge
criterion: gcp
