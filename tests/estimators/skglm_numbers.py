"""Prints the numbers that test_nonconcave.py holds: python -m tests.estimators.skglm_numbers."""

import numpy as np
from skglm import MCPRegression

from tests.optimality import regression

X, y = regression(0, 50, 5)
for level in (1.5, 0.3):  # the paper's lambda, with r = 3
    peer = MCPRegression(level / 50**0.5, gamma=3 * 50**0.5, fit_intercept=False, tol=1e-13)
    print(np.round(peer.fit(X, y).coef_, 9).tolist())
