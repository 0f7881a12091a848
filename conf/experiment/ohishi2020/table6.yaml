defaults: [/experiment/ohishi2020/_criteria, _self_]
title: "Ohishi (2020), Table 6: RMSE and RNRE of generalized ridge, n = 500, p = 10"
design: {n: 500, p: 10, k: [50, 150, 250]}
published: {file: ohishi2020/published/table6.csv}
