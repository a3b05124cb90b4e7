"""Why no static gain stabilises CM4_IS: python -m tests.benchmarks.static_obstruction

These plants have one control, and measure a position and its rate, so the loop's poles solve
k1 + k2 s = 1 / g(s). As k2 goes to either infinity, poles approach all z unstable zeros of g. To
be stable in between, z / 2 pairs must cross the axis leftwards and z / 2 cross back. A pair crosses
at a frequency where Re 1 / g = k1, so some level k1 must be met at z frequencies or more.
"""

import numpy as np
import scipy.linalg

from tests.benchmarks import compleib


def most_crossings(curve):
    """The greatest number of times that a sampled curve crosses one level."""
    low, high = np.sort([curve[:-1], curve[1:]], axis=0)
    changes = np.repeat([-1, 1], len(low))
    return np.cumsum(changes[np.argsort(np.concatenate([high, low]), kind="stable")]).max()


def main():
    parser = compleib.parser(__doc__)
    parser.add_argument("--points", type=int, default=400, help="samples around each pole and zero")
    arguments = parser.parse_args()
    for name in arguments.only or ("CM3_IS", "CM4_IS"):
        plant = compleib.load(arguments, name)
        A, b, (position, rate) = plant.A, plant.B[:, -1], plant.C[-2:]
        assert np.array_equal(position @ A, rate)
        assert position @ b == 0
        pencil = np.block([[A, b[:, None]], [position, 0]])
        zeros = scipy.linalg.eigvals(pencil, np.diag([1.0] * len(A) + [0.0]))
        poles, vectors = np.linalg.eig(A)
        zeros = zeros[np.abs(zeros) < 1e3 * np.abs(poles).max()]
        residues = (position @ vectors) * np.linalg.solve(vectors, b)
        flanks = np.sinh(np.linspace(-6, 6, arguments.points))
        near = [root.imag + root.real * flanks for root in np.concatenate([poles, zeros])]
        omega = np.unique(np.concatenate([*near, np.geomspace(1e-4, 1e5, 10 * arguments.points)]))
        pieces = np.array_split(omega[omega > 0], 100)
        g = np.concatenate([1 / (1j * piece[:, None] - poles) @ residues for piece in pieces])
        needed, most = (zeros.real > 0).sum(), most_crossings((1 / g).real)
        verdict = "no static gain stabilises it" if most < needed else "no obstruction"
        print(f"{name}: {needed} crossings needed, at most {most} at any level: {verdict}")


if __name__ == "__main__":
    main()
