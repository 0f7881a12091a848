defaults: [/experiment/holter2023/_figures, _self_]
title: "Holter and Stallrich (2023), Figure 5: Hamming distance, independent predictors"
