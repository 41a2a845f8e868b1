"""What a ward does with far more beds than its machine can carry: when it says so, what it sheds, and its memory.

python -m benchmarks.overload [BEDS]
"""

import sys
import tempfile
import time

from benchmarks.watching import WatchedRun, print_row

EVERY_S = 30
WATCH_S = 180


def main(beds: int) -> None:
    with tempfile.TemporaryDirectory() as out, WatchedRun("ward", "--beds", beds, "--out", out) as run:
        run.wait_for(lambda: run.metrics()["rows_out_total", "vitals"])
        began = time.monotonic()

        print_row("After s", "Says overloaded", "Samples shed", "Beds measured on time", "Memory MB", heading=True)
        before = run.metrics()
        for after_s in range(EVERY_S, WATCH_S + 1, EVERY_S):
            time.sleep(max(0.0, began + after_s - time.monotonic()))
            now = run.metrics()
            new, before = now - before, now
            shed = new["dropped_samples_total", "overload"]
            share = shed / max(shed + new["samples_in_total",], 1)
            said = "yes" if "overloaded" in run.log else "no"
            print_row(after_s, said, f"{share:.0%}", f"{now['beds', 'measuring']:.0f}", f"{run.memory_mb():.0f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1500)
