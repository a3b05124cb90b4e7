"""One worker against two, by the wall clock: python -m tests.benchmarks.parallel

Two cores of a shared machine seldom do twice the work of one. So each round also runs two separate
one-process designs at once, which shows the most that two workers could gain there and then.
"""

import argparse
import multiprocessing
import time
from functools import partial

import numpy as np
from joblib.externals.loky import get_reusable_executor

import lowctrl as lc
from tests.benchmarks.large_plants import rod

CASES = {
    "himat-48-starts": partial(lc.plants.himat().hinfsyn_loworder, 3, starts=48),
    "carts-800-starts": partial(lc.plants.two_carts().hinfsyn_loworder, 1, starts=800),
    "himat-sweep": partial(lc.plants.himat().order_sweep, [1, 2, 3, 4]),
    "rod-300-states": partial(rod(300).hinfsyn_loworder, 0),
}


def timed(case, n_jobs):
    """The seconds, then the matrices of each controller."""
    began = time.perf_counter()
    result = CASES[case](n_jobs=n_jobs, progress=False)
    seconds = time.perf_counter() - began
    designs = [result] if isinstance(result, lc.Design) else result.values()
    return seconds, *(getattr(design.K, name).tolist() for design in designs for name in "ABCD")


def one_round(case):
    """The seconds of one process, and the speed-ups: cold, warm, and the machine's own."""
    alone, cold, warm = (timed(case, n_jobs) for n_jobs in (1, 2, 2))
    assert alone[1:] == cold[1:] == warm[1:], "the designs differ"
    get_reusable_executor().shutdown()
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        together = np.mean([run[0] for run in pool.starmap(timed, [(case, 1)] * 2, chunksize=1)])
    return alone[0], alone[0] / cold[0], alone[0] / warm[0], 2 * alone[0] / together


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="*", choices=CASES, default=list(CASES))
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    print(f"{'case':18} one process, s  new workers  running workers  two separate designs")
    for case in arguments.only:
        rounds = [one_round(case) for _ in range(arguments.rounds)]
        for label, row in (*(("", row) for row in rounds), (case, np.median(rounds, axis=0))):
            print("{:18} {:14.1f} {:12.2f} {:16.2f} {:21.2f}".format(label, *row), flush=True)


if __name__ == "__main__":
    main()
