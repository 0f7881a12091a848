defaults: [/experiment/holter2023/_figures, _self_]
title: "Holter and Stallrich (2023), Figure 6: Hamming distance, all correlations 0.75"
design: {correlation: equal, rho: 0.75}
