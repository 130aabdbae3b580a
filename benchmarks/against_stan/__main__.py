"""Run the contests that the arguments name; by default all."""

import sys

from benchmarks.against_stan import elements, errors_and_repairs, maintained, markov, nested, paths, semi_markov

CONTESTS = {
    "markov": markov.plain,
    "mixed": markov.mixed,
    "maintained": maintained.main,
    "semi_markov": semi_markov.main,
    "errors_and_repairs": errors_and_repairs.main,
    "nested": nested.main,
    "elements": elements.main,
    "paths": paths.main,
}


def main():
    names = sys.argv[1:] or CONTESTS
    if unknown := [name for name in names if name not in CONTESTS]:
        sys.exit(f"There is no contest {unknown[0]!r}. Choose from {', '.join(CONTESTS)}.")
    for name in names:
        CONTESTS[name]()


if __name__ == "__main__":
    main()
