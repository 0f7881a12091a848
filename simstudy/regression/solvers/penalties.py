"""Penalties. All but the group lasso are one function of t = |b|, given by its slope:

    P'(t) = weight * clip((knot2 - t) / (knot2 - knot1), 0, 1) + ridge * t.

The lasso has no knots, MCP has knots (0, gamma lambda) and SCAD (lambda, gamma lambda), each with
weight lambda. The elastic net has weight l1_ratio lambda and ridge (1 - l1_ratio) lambda.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from simstudy.errors import InputError, unknown
from simstudy.regression.solvers.compile import inline
from simstudy.regression.solvers.simd.lanes import absolute, larger, smaller, where

PENALTIES = ("lasso", "elastic_net", "group", "scad", "mcp")
DEFAULT_GAMMA = {"scad": 3.7, "mcp": 3.0}
FAR = 1e18  # a knot that no coefficient reaches, yet whose square float32 can hold


class Shape(NamedTuple):
    """The four numbers of the slope: arrays along a path, or lanes inside a kernel."""

    weight: Any
    knot1: Any
    knot2: Any
    ridge: Any


@dataclass(frozen=True)
class Penalty:
    """`weights` (p,) multiply lambda for each variable: 0 unpenalizes it, infinity excludes it.

    For the group lasso, `groups` (p,) label the columns, and a group's weight, which all its
    columns must share, multiplies its Euclidean norm; by default it is the root of its size.

    A bounded penalty has no finite minimum on separable data. Descent stops refining a fit with a
    coefficient beyond `max_coef`, and leaves it to the caller to drop.
    """

    name: str = "lasso"
    weights: np.ndarray | None = None
    l1_ratio: float = 0.5
    gamma: float | None = None
    groups: np.ndarray | None = None
    max_coef: float = np.inf

    @classmethod
    def of(cls, name: str, weights: Any, l1_ratio: float, gamma: Any, groups: Any) -> "Penalty":
        """From an estimator's arguments, which may be lists."""
        weights = None if weights is None else np.asarray(weights, dtype=float)
        return cls(name, weights, l1_ratio, gamma, None if groups is None else np.asarray(groups))

    def __post_init__(self) -> None:
        if self.name not in PENALTIES:
            raise unknown("penalty", self.name, PENALTIES)
        if self.name == "elastic_net" and not 0 < self.l1_ratio <= 1:
            raise InputError(f"l1_ratio must be above 0 and at most 1, not {self.l1_ratio!r}.")
        least = {"scad": 2, "mcp": 1}.get(self.name)
        if least and self.gamma is not None and not self.gamma > least:
            raise InputError(f"gamma must exceed {least} for {self.name}, not {self.gamma!r}.")
        if self.weights is not None and not np.all(self.weights >= 0):
            raise InputError("penalty_weights must be 0 or more, or infinite; and not NaN.")
        if (self.name == "group") != (self.groups is not None):
            raise InputError("`groups`, a label for each column, goes with penalty='group' alone.")

    @property
    def convex(self) -> bool:
        return self.name not in DEFAULT_GAMMA

    def factors(self, p: int) -> np.ndarray:
        """Each variable's multiple of lambda, (p,)."""
        for name, given in (("penalty_weights", self.weights), ("groups", self.groups)):
            if given is not None and given.shape != (p,):
                raise InputError(f"{name} needs one value for each of the {p} columns of X.")
        if self.groups is None:
            return np.ones(p) if self.weights is None else self.weights.astype(float)
        _, first, group, sizes = np.unique(self.groups, True, True, True)
        if self.weights is None:
            return np.sqrt(sizes)[group]
        if np.any(self.weights != self.weights[first][group]):
            raise InputError("The columns of a group must have equal penalty_weights.")
        return self.weights.astype(float)

    def shape(self, lambdas: np.ndarray, rows: float) -> Shape:
        """The slope along a path, for a fit to so many rows (which only a subclass may need)."""
        zero, gamma = np.zeros_like(lambdas), self.gamma or DEFAULT_GAMMA.get(self.name, 0)
        if self.name == "mcp":
            return Shape(lambdas, zero, gamma * lambdas, zero)
        if self.name == "scad":
            return Shape(lambdas, lambdas, gamma * lambdas, zero)
        share = self.l1_ratio if self.name == "elastic_net" else 1.0
        return Shape(share * lambdas, zero + np.inf, zero + np.inf, (1 - share) * lambdas)

    def curvature(self, lambdas: np.ndarray, factors: np.ndarray, t: np.ndarray) -> np.ndarray:
        """P''(t) for sizes t (L, k) along a path, of variables with these `factors` (k,)."""
        weight, knot1, knot2, ridge = (part[:, None] for part in self.shape(lambdas, 0))
        if self.convex:
            return ridge * factors + 0 * t
        between = (knot1 * factors < t) & (t < knot2 * factors)
        return -np.divide(weight, knot2 - knot1, out=np.zeros_like(t), where=between)


@inline
def scaled(shape: Shape, factor: float) -> Shape:
    """The shape for a variable whose lambda is `factor` times as large."""
    knot1, knot2 = smaller(shape.knot1 * factor, FAR), smaller(shape.knot2 * factor, 2 * FAR)
    return Shape(shape.weight * factor, knot1, knot2, shape.ridge * factor)


@inline
def _bend(shape: Shape) -> Any:
    """How fast the slope falls between the knots."""
    return shape.weight / larger(shape.knot2 - shape.knot1, 1 / FAR)


@inline
def slope(shape: Shape, t: Any) -> Any:
    falling = shape.weight - _bend(shape) * larger(t - shape.knot1, 0.0)
    return larger(falling, 0.0) + shape.ridge * t


@inline
def value(shape: Shape, t: Any) -> Any:
    flat = smaller(t, shape.knot2)
    past = larger(flat - shape.knot1, 0.0)
    return shape.weight * flat + 0.5 * (shape.ridge * t * t - _bend(shape) * past * past)


@inline
def violation(shape: Shape, b: Any, score: Any) -> Any:
    """How far the score, minus the loss's derivative, is from the subdifferential of P at b."""
    pull = slope(shape, absolute(b))
    at_zero = larger(absolute(score) - pull, 0.0)
    return where(absolute(b) <= 0.0, at_zero, absolute(score - where(b < 0.0, 0.0 - pull, pull)))


@inline
def minimiser(shape: Shape, b: Any, score: Any, curvature: Any, convex: bool) -> Any:
    """The x that minimises curvature (x - b)^2 / 2 - score (x - b) + P(|x|).

    Where the penalty bends more than the loss, that could leap to a distant minimum, which the
    quadratic does not describe. There P is replaced by its tangent at b, which lies above it.
    """
    z = curvature * b + score
    size, inverse = absolute(z), 1.0 / (curvature + shape.ridge)
    t = larger(size - shape.weight, 0.0) * inverse
    if not convex:
        bend = _bend(shape)
        between = (size - shape.weight - bend * shape.knot1) / larger(curvature - bend, 1 / FAR)
        tangent = larger(size - slope(shape, absolute(b)), 0.0) * inverse
        t = where(bend < curvature, smaller(larger(t, between), size * inverse), tangent)
    return where(z < 0.0, 0.0 - t, t)
