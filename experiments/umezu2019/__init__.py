"""Umezu, Shimizu, Masuda and Ninomiya (2019), AIC for non-concave penalized likelihood."""
