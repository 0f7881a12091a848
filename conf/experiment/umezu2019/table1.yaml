defaults: [/experiment/umezu2019/_tables, _self_]
title: "Umezu et al. (2019), Table 1: CV and AIC for the Bridge"
methods:
  cv: &bridge {name: nonconcave, penalty: [bridge], exponent: 0.2, lambda_min: 0.01, spacing: log}
  aic: *bridge
notes:
  - "The paper gives no grid. Ours, calibrated on the table: 20 log-spaced values from 1 to 0.01."
published: {file: umezu2019/published/table1.csv}
readings:
  printed:
    - set: {methods.cv.name: nonconcave_as_printed, methods.aic.name: nonconcave_as_printed}
      why: Local quadratic approximation starts from least squares, even for a binary response. A lambda is
        passed over if its logistic fit has a linear predictor beyond 36.7, where a plain log-likelihood overflows.
    - where: {family: logistic}
      why: Logistic CV takes the largest lambda of the grid, whatever the data.
    - where: {family: linear}
      set: {design.name: binary_response}
      why: The linear block has a binary response, fitted by least squares and scored by the logistic loss.
  described:
    - why: The paper does not say what it did with separable samples. We pass over a lambda whose logistic
        fit has a coefficient above 6.
