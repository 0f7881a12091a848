defaults: [/experiment/holter2023/_tables, _self_]
title: "Holter and Stallrich (2023), Table 1: Hamming distance of the lasso by APE, one-SE rule"
methods: {cv_1se: {name: lasso_cv}}
published: {file: holter2023/published/table1.csv}
