"""Print the share of beds that pass each case, the delay of each kind of event, and the false alarms of well patients.

python -m benchmarks.emergencies [--beds N] [--first-seed N] [--only WORD] [--inputs CW,UWB] [--failures]
"""

import argparse
import logging
import os
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.emergencies.beds import INPUTS, judge, run_case
from benchmarks.emergencies.cases import BREATHING, HEART, WELL
from benchmarks.watching import print_row

# Development used seeds below this.
FIRST_SEED = 200_000


def outcome_of(job):
    logging.getLogger("flowgraph").setLevel(logging.ERROR)
    case, kind, seed = job
    return judge(case, kind, run_case(case, kind, seed))


def run(cases, options, pool):
    """Yield each case with its outcomes by kind of input. Each case has its own people."""
    for number, case in enumerate(cases):
        if not any(word.lower() in case.name.lower() for word in options.only.split(",")):
            continue
        seeds = range(first := options.first_seed + number * options.beds, first + options.beds)
        found = {kind: list(pool.map(outcome_of, [(case, kind, seed) for seed in seeds])) for kind in options.inputs}
        yield case, found
        for kind, outcomes in found.items() if options.failures else ():
            failed = {
                seed: wrong
                for seed, each in zip(seeds, outcomes, strict=True)
                if (wrong := each.faults + each.false_alarms)
            }
            if failed:
                print(f"    {kind}: {failed}")


def print_emergencies(title, cases, options, pool):
    print_row(title, *options.inputs, "Other alarms", heading=True)
    delays_s = defaultdict(list)
    for case, found in run(cases, options, pool):
        every = [each for outcomes in found.values() for each in outcomes]
        passed = (f"{sum(not each.faults for each in outcomes)}/{len(outcomes)}" for outcomes in found.values())
        print_row(case.name, *passed, counted(kind for each in every for kind in each.false_alarms))
        for each in every:
            for kind, delay_s in each.delays_s.items():
                delays_s[case.name, kind].append(delay_s)

    print()
    print_row("Delay from the onset", "Event", "Median s", "Longest s", heading=True)
    for (name, kind), own_s in delays_s.items():
        print_row(name, f"`{kind}`", f"{np.median(own_s):.0f}", f"{max(own_s):.0f}")
    print()


def print_well(options, pool):
    print_row("False alarms", *options.inputs, "Warnings", heading=True)
    hours, total = 0.0, Counter()
    for case, found in run(WELL, options, pool):
        alarms = [[kind for each in outcomes for kind in each.false_alarms] for outcomes in found.values()]
        warnings = [kind for outcomes in found.values() for each in outcomes for kind in each.warnings]
        print_row(case.name, *map(counted, alarms), counted(warnings))
        hours += case.duration_s * options.beds * len(found) / 3600
        total.update(kind for own in alarms for kind in own)
    if hours:
        print(f"\n{24 * total.total() / hours:.1f} false alarms in 24 h: {counted(total)} in {hours:.0f} h")


def counted(kinds):
    return ", ".join(f"{count} {kind}" for kind, count in Counter(kinds).most_common()) or "0"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beds", type=int, default=20, help="for each case and kind of input")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--groups", default="breathing,heart,well")
    parser.add_argument("--only", default="", help="the cases whose names hold one of these words")
    parser.add_argument("--inputs", type=lambda text: text.split(","), default=list(INPUTS))
    parser.add_argument("--failures", action="store_true", help="list the seeds that fail")
    options = parser.parse_args()

    with ProcessPoolExecutor(os.cpu_count(), initializer=threadpool_limits, initargs=(1,)) as pool:
        if "breathing" in options.groups:
            print_emergencies("Breathing", BREATHING, options, pool)
        if "heart" in options.groups:
            print_emergencies("Heart", HEART, options, pool)
        if "well" in options.groups:
            print_well(options, pool)


if __name__ == "__main__":
    main()
