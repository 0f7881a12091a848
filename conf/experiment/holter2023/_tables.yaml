# What Tables 1-3 share: the cells, and so the data, the folds and the paths.
defaults: [/design: sparse_linear, _self_]
reps: 100
metrics: [hamming]
table: {rows: [p_star, n], columns: [snr, p], digits: 1, labels: {p_star: p*, snr: SNR}}
published: {reps: 100, decimals: 1}
