"""Sweeps that are wide in cells or in links, as whole processes on two cores."""

import sys
import tempfile
from pathlib import Path

from measure import Targets, sweep

MILLION_CELLS = "--gamma=1:50 --alpha=0.6:1.4:0.2 --c-tot=10:1e6:log40 --seeds=100"
FIXED_LINKS = " ".join(f"--link=l{n}={n}@{0.05 + 0.035 * n:.3f}" for n in range(15))
SIXTEEN_LINKS = f"{FIXED_LINKS} --link=transit=gamma@0.3"


def main() -> int:
    targets = Targets()
    sweep("")  # This fills the kernels' cache.
    with tempfile.TemporaryDirectory() as folder:
        wide = sweep(MILLION_CELLS, folder=Path(folder))
        files = [path.stat().st_size for path in Path(folder).rglob("*") if path.is_file()]
    print(f"10^6 cells: {wide.seconds:.0f} s, {sum(files) / 1e6:.0f} MB")
    targets.at_most("peak in GiB", wide.peak_gib, 1)
    targets.at_most("files in the cube", len(files), 3000)

    def timed(label: str, flags: str) -> float:
        seconds = sweep(f"--objects=1e9 --seeds=20 {flags}").seconds
        print(f"10^9 objects, 20 seeds, {label}: {seconds:.1f} s")
        return seconds

    three = timed("3 links", "")
    crossing = timed("3 links, gamma crossing both other prices", "--gamma=0:4.5:0.5")
    targets.at_most("over the time without crossing", crossing / three, 2)
    sixteen = timed("16 unequal links", f"{SIXTEEN_LINKS} --gamma=15:30")
    targets.at_most("time per link over that with 3 links", (sixteen / 16) / (three / 3), 3)
    crossing = timed("16 links, gamma crossing 14 prices", f"{SIXTEEN_LINKS} --gamma=0.5:15.5")
    targets.at_most("over the time without crossing", crossing / sixteen, 2)
    return targets.missed


if __name__ == "__main__":
    sys.exit(main())
