"""scikit-learn estimators over the tuning rules of the five papers."""
