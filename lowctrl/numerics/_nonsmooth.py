"""BFGS with a weak Wolfe line search, which minimises nonsmooth functions well.

See Lewis and Overton, "Nonsmooth optimization via quasi-Newton methods" (2013). SciPy's BFGS
asks for the strong Wolfe conditions, which no step meets across a kink.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from lowctrl.numerics._records import Array

# f(x, ceiling) gives the value and a gradient. Once it knows that the value is above the ceiling
# it may give any value above the ceiling, and no gradient.
Function = Callable[[Array, float], tuple[float, Array | None]]

_ARMIJO, _WOLFE = 1e-4, 0.5
_TRIALS = 25
# Each kink that is crossed shrinks the inverse Hessian for good, so plain BFGS crawls along curved
# valleys. Growing it after every full step takes about a third of the evaluations.
_GROWTH = 1.5
# The first trial promises at most this many times the fall that recent steps promised.
_AMBITION = 4.0


class Bfgs:
    """The state of one descent. It holds arrays only, so another process can carry it on."""

    def __init__(self, x: Array, value: float, gradient: Array, first_step: float = 1.0) -> None:
        self.x, self.value, self.gradient = x, value, gradient
        self.inverse_hessian = (
            np.eye(len(x)) * first_step / max(float(np.linalg.norm(gradient)), 1e-8)
        )
        self._recent_fall = np.inf

    def step(self, function: Function) -> bool:
        """Take one step; False if the line search failed, after which more are of little use."""
        direction = -(self.inverse_hessian @ self.gradient)
        slope = float(direction @ self.gradient)
        if not slope < 0:
            return False
        low, high, length = 0.0, np.inf, min(1.0, _AMBITION * self._recent_fall / -slope)
        accepted = None
        for _ in range(_TRIALS):
            x, ceiling = self.x + length * direction, self.value + _ARMIJO * length * slope
            value, gradient = function(x, ceiling)
            if gradient is None or not value <= ceiling:
                high = length
            else:
                accepted = x, value, gradient
                if gradient @ direction >= _WOLFE * slope:
                    if length >= 1:
                        self.inverse_hessian *= _GROWTH * np.sqrt(length)
                    earlier = self._recent_fall / 2 if self._recent_fall < np.inf else 0.0
                    self._recent_fall = max(-slope * length, earlier)
                    self._learn(length * direction, gradient - self.gradient)
                    self.x, self.value, self.gradient = accepted
                    return True
                low = length
            if high == np.inf:
                length *= 3
            else:
                length = (low + high) / 2 if low else high / 4
                if -slope * (high - low) < 1e-12:
                    break
        if accepted:
            self.x, self.value, self.gradient = accepted
        return False

    def _learn(self, step: Array, change: Array) -> None:
        curvature = float(step @ change)
        image = self.inverse_hessian @ change
        half = (0.5 + 0.5 * float(change @ image) / curvature) * step - image
        update = half[:, None] * (step / curvature)
        self.inverse_hessian += update + update.T
