defaults: [/experiment/holter2023/_tables, _self_]
title: "Holter and Stallrich (2023), Table 3: Hamming distance of the relaxed lasso by least APE"
methods: {relaxed_min: {name: lasso_cv}}
published: {file: holter2023/published/table3.csv}
