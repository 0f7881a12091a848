defaults: [/experiment/umezu2019/_tables, _self_]
title: "Umezu et al. (2019), Table 2: CV and AIC for SCAD"
methods:
  cv: &scad {name: nonconcave, penalty: [scad]}
  aic: *scad
notes:
  - "The paper gives no grid and no r. Ours: r = 2.7, and 1, 0.95, ..., 0.05, its top calibrated on the table."
  - The paper does not say what it did with separable samples. We pass over a lambda whose logistic
    fit has a coefficient above 6.
published: {file: umezu2019/published/table2.csv}
readings:
  printed:
    - where: {family: logistic}
      set: {methods.cv.name: logistic_cv_by_squares}
      why: Logistic CV acts as a fixed lambda, the top of the grid. We get that by scoring the folds
        with the squared error of the linear predictor; any fault with that effect would fit as well.
    - why: Fits are by coordinate descent, where the text has local quadratic approximation.
  described:
    - set: {methods.cv.solver: lqa, methods.aic.solver: lqa}
      why: Local quadratic approximation starts from a ridge fit, which is finite on separable samples.
