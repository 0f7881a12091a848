defaults: [/experiment/umezu2019/_tables, _self_]
title: "Umezu et al. (2019), Table 2: CV and AIC for SCAD"
methods:
  cv: &scad {name: nonconcave, penalty: [scad]}
  aic: *scad
notes:
  - "The paper gives no grid and no r. Ours: r = 2.7, and 1, 0.95, ..., 0.05, its top calibrated on the table."
published: {file: umezu2019/published/table2.csv}
readings:
  printed:
    - set: {methods.cv.name: nonconcave_as_printed, methods.aic.name: nonconcave_as_printed}
      why: Local quadratic approximation starts from least squares, even for a binary response. A lambda is
        passed over if its logistic fit has a linear predictor beyond 36.7, where a plain log-likelihood overflows.
    - where: {family: logistic}
      why: Logistic CV takes the largest lambda of the grid, whatever the data.
  described:
    - set: {methods.cv.solver: lqa, methods.aic.solver: lqa}
      why: Local quadratic approximation starts from a ridge fit, which is finite on separable samples.
    - why: The paper does not say what it did with separable samples. We pass over a lambda whose logistic
        fit has a coefficient above 6.
