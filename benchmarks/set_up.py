"""The time from calling fit() until sampling starts: for the first fit of a process, and for later ones."""

import time
from unittest import mock

import rekka
from benchmarks.cases import FORMULA, base_case, in_new_process


def set_up_times():
    jobs = {
        "The first fit": (FORMULA, base_case()),
        "Other records": (FORMULA, base_case(19_000, seed=2)),
        "Another formula": ("~ x1 + I(x2 * x3)", base_case()),
    }
    seconds = {}
    for name, (formula, records) in jobs.items():
        began = time.perf_counter()
        import nutpie

        def sample(*arguments, name=name, began=began, real=nutpie.sample, **options):
            seconds[name] = time.perf_counter() - began
            return real(*arguments, **options)

        with mock.patch("nutpie.sample", sample):
            rekka.MarkovHazard(formula).fit(records, seed=1, progress=False)
    return seconds


def main():
    in_new_process(set_up_times)  # Warms the disk cache.
    seconds = in_new_process(set_up_times)
    for name, value in seconds.items():
        print(f"{name:16} {value:5.2f} s, {value / seconds['The first fit']:.3f} of the first")


if __name__ == "__main__":
    main()
