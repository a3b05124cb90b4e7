"""Poles, stability and the diagonal scaling that makes them accurate."""

from __future__ import annotations

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from lowctrl.numerics._records import Array, Realization

EPS = float(np.finfo(float).eps)
# Few models hold at this many times the speed of their fastest mode.
TOO_FAST = 1e3


def row_norms(matrix: Array) -> Array:
    """The length of each row, without the squares that overflow or vanish in NumPy's norm."""
    return np.hypot.reduce(matrix, axis=1, initial=0.0)


def balancing_scale(matrix: Array) -> Array:
    """Powers of two d such that ``matrix * d / d[:, None]`` has like row and column norms."""
    # LAPACK prints a complaint about a NaN.
    if not matrix.size or not np.isfinite(matrix).all():
        return np.ones(len(matrix))
    return lapack.dgebal(matrix, scale=1, permute=0)[3]


def state_scale(system: Realization) -> Array:
    """The diagonal state scaling that `balance` applies: old states = scale * new states."""
    n = system.n
    bordered = np.zeros((n + 1, n + 1))
    bordered[:n, :n] = np.abs(system.A)
    np.fill_diagonal(bordered, 0.0)
    bordered[:n, n] = row_norms(system.B)
    bordered[n, :n] = row_norms(system.C.T)
    scale = balancing_scale(bordered)
    return scale[:n] / scale[n]


def balance(system: Realization) -> Realization:
    """The same system with its states scaled, exactly, to even out A, B and C."""
    scale = state_scale(system)
    column = scale[:, None]
    return Realization(
        system.A * scale / column, system.B / column, system.C * scale, system.D, system.dt
    )


def poles(system: Realization) -> Array:
    """The eigenvalues of A, as complex numbers."""
    return np.linalg.eigvals(system.A).astype(complex)


def boundary_distance(eigenvalues: Array, discrete: bool) -> Array:
    """How far inside the stability region each eigenvalue lies; negative outside."""
    return 1.0 - np.abs(eigenvalues) if discrete else -np.real(eigenvalues)


def decay_rate(system: Realization) -> float:
    """The largest a with every mode bounded by ``exp(-a t)``; negative if unstable."""
    eigenvalues = poles(system)
    if not eigenvalues.size:
        return np.inf
    if not system.discrete:
        return float(-eigenvalues.real.max())
    radius = np.abs(eigenvalues).max()
    return float(-np.log(radius) / system.dt) if radius > 0 else np.inf


def is_stable(system: Realization) -> bool:
    """Whether every pole is inside the stability region by more than its rounding error."""
    if not system.n:
        return True
    scale = balancing_scale(system.A)
    A = system.A * scale / scale[:, None]
    doubt = 100 * EPS * np.linalg.norm(A, 1)
    margin = boundary_distance(np.linalg.eigvals(A), system.discrete).min()
    if margin <= 0 or margin > doubt:
        return bool(margin > 0)
    # A stiff system's slow poles are often far more accurate than the norm of A suggests.
    values, left, right = scipy.linalg.eig(A, left=True)
    margins = boundary_distance(values, system.discrete)
    for i in np.flatnonzero(margins <= doubt):
        y, x = left[:, i].conj(), right[:, i]
        error = abs(y @ (A @ x - values[i] * x)) + 10 * EPS * (np.abs(y) @ np.abs(A) @ np.abs(x))
        if margins[i] * abs(y @ x) <= 10 * error:
            return False
    return True


def format_values(values: Array, most: int = 6) -> str:
    """Poles or zeros for a message, each conjugate pair once."""
    values = np.asarray(values, dtype=complex)
    noise = 1e-7 * max(1e-3, np.abs(values).max(initial=0.0))
    words = []
    for value in sorted(values[values.imag >= -noise], key=lambda v: -v.real):
        real = value.real if abs(value.real) > noise else 0.0
        words.append(f"{real:.4g}" + (f" ± {value.imag:.4g}j" if value.imag > noise else ""))
    return ", ".join(words[:most]) + (", ..." if len(words) > most else "")
