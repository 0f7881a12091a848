"""Your method in a paper's table, on the very same data.

Run: simstudy run holter2023/table1 where.n=100 where.p=50 \
         plugins=examples/my_method.py +methods.mine.name=t_screen
"""

import numpy as np

import simstudy


@simstudy.method
def t_screen(data, threshold: float = 2.5):
    """Keep the least-squares coefficients whose t statistics are large. It needs n > p + 1."""
    X, y = data.X - data.X.mean(axis=0), data.y - data.y.mean()
    inverse = np.linalg.inv(X.T @ X)
    coef = inverse @ X.T @ y
    variance = np.sum((y - X @ coef) ** 2) / (len(y) - len(coef) - 1)
    return coef * (np.abs(coef) > threshold * np.sqrt(variance * np.diag(inverse)))
