defaults: [/experiment/ohishi2020/_criteria, _self_]
title: "Ohishi (2020), Table 3: RMSE and RNRE of generalized ridge, n = 500, p = 5"
design: {n: 500, p: 5, k: [50, 150, 250]}
published: {file: ohishi2020/published/table3.csv}
