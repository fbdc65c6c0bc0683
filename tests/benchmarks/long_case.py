"""A long case through `ssepd run`, sped up: memory and speed by the hour, then a reload and a crash.

Four limbs with the guidelines' leads at 4 kHz, recording on (about 0.8 GB an hour, in the temporary folder),
one client, and an injury every half hour. Run as `python -m tests.benchmarks.long_case [HOURS]`, on Linux.
"""

import os
import re
import sys
import tempfile
import time
from pathlib import Path

from tests.support.rooms import Theatre, matching

LIMBS = "".join(
    f'[[limb]]\nnerve = "{nerve}"\nside = "{side}"\n'
    for nerve in ("tibial", "median")
    for side in ("left", "right")
)


def memory_mb(process, field):
    return int(re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]) / 1000


def processor_s(process):
    user, system = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def main(hours=12):
    injuries = "".join(
        f'[[episode]]\nkind = "cord_injury"\nat_s = {at_s}\nuntil_s = {at_s + 120}\n'
        for at_s in range(900, 3600 * hours, 1800)
    )
    with (
        tempfile.TemporaryDirectory() as folder,
        Theatre(Path(folder), injuries, 10_000, limbs=LIMBS) as theatre,
    ):
        client = theatre.start().listen()
        time_s = client.until(type="heartbeat")["t"]
        print("hour  resident MB  seconds taken  of processor")
        for hour in range(1, hours + 1):
            started, used_s = time.monotonic(), processor_s(theatre.process)
            while time_s < 3600 * hour:
                client.events.clear()
                time_s = client.until(type="heartbeat")["t"]
            taken_s, used_s = time.monotonic() - started, processor_s(theatre.process) - used_s
            resident_mb = memory_mb(theatre.process, "VmRSS")
            print(f"{hour:4}  {resident_mb:11.1f}  {taken_s:13.1f}  {used_s:12.1f}", flush=True)
        print(f"peak: {memory_mb(theatre.process, 'VmHWM'):.1f} MB (required: under 250 MB)")

        theatre.kill()
        theatre.configure(1, LIMBS)
        started = time.monotonic()
        theatre.start()
        client.until(kind="resumed")
        print(f"resumed {time.monotonic() - started:.1f} s after a kill (required: within 5 s)")
        started = time.monotonic()
        history = client.history(client.rooms[0], 60)
        print(f"history: {len(history)} events in {time.monotonic() - started:.1f} s")
        (case,) = theatre.cases()
        print(
            "recording faults:",
            len(matching(case.events(["alarm"]), condition="recording_fault", state="raised")),
        )
        print("files:", {path.name: f"{path.stat().st_size / 1e6:.0f} MB" for path in case.path.iterdir()})


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
