defaults: [/experiment/umezu2019/_tables, _self_]
title: "Umezu et al. (2019), Table 1: CV and AIC for the Bridge"
methods:
  cv: &bridge {name: nonconcave, penalty: [bridge], exponent: 0.2, lambda_max: 1.5, lambda_min: 0.01, spacing: log}
  aic: *bridge
notes:
  - "The paper gives no grid. Ours, its top calibrated on the table: 20 log-spaced values from 1.5 to 0.01."
  - The paper does not say what it did with separable samples. We pass over a lambda whose logistic
    fit has a coefficient above 6.
published: {file: umezu2019/published/table1.csv}
readings:
  printed:
    - where: {family: linear}
      set: {design.name: binary_response}
      why: The linear block has a binary response, fitted by least squares and scored by the logistic loss.
    - where: {family: logistic}
      set: {methods.cv.name: logistic_cv_by_squares}
      why: Logistic CV acts as a fixed lambda, the top of the grid. We get that by scoring the folds
        with the squared error of the linear predictor; any fault with that effect would fit as well.
