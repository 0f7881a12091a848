"""A two-arm trial with Weibull survival times, and three proportional-hazards models."""

import numpy as np
from scipy.optimize import brentq

import simstudy


@simstudy.design
def weibull_trial(rng, gamma: float, n: int = 300, effect: float = -0.5):
    """The hazard is 0.1 gamma t^(gamma - 1) exp(effect x), and follow-up ends at t = 5."""
    x = rng.random(n) < 0.5
    time = (rng.exponential(size=n) / (0.1 * np.exp(effect * x))) ** (1 / gamma)
    return (x, np.minimum(time, 5), time <= 5), effect


@simstudy.method
def exponential(data):
    x, time, event = data
    events, exposure = np.bincount(x, event), np.bincount(x, time)
    return {"estimate": np.diff(np.log(events / exposure))[0], "se": np.sqrt(np.sum(1 / events))}


@simstudy.method
def weibull(data):
    x, time, event = data
    log_t, events = np.log(time), np.bincount(x, event)

    def hazards(shape):  # cumulative, at the best rate for each arm
        return time**shape * (events / np.bincount(x, time**shape))[x.astype(int)]

    shape = brentq(lambda g: event.sum() / g + (event - hazards(g)) @ log_t, 0.1, 10)
    Z = np.array([x, np.ones(len(x)), log_t])
    information = (Z * hazards(shape)) @ Z.T + np.diag([0, 0, event.sum() / shape**2])
    estimate = exponential((x, time**shape, event))["estimate"]
    return {"estimate": estimate, "se": np.sqrt(np.linalg.inv(information)[0, 0])}


@simstudy.method
def cox(data):
    x, _, event = (part[np.argsort(-data[1])] for part in data)
    treated, controls = np.cumsum(x)[event], np.cumsum(~x)[event]  # at risk at each event

    def share(b):
        return treated * np.exp(b) / (treated * np.exp(b) + controls)

    b = brentq(lambda b: np.sum(x[event] - share(b)), -10, 10)
    return {"estimate": b, "se": np.sum(share(b) * (1 - share(b))) ** -0.5}
