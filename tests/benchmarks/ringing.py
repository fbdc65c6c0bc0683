"""A total loss, and no response at all, behind amplifiers drawn at random."""

import argparse
import random
import statistics
from collections import Counter

from scipy import signal

from tests.support.amplified import Recorded, amplifier, bessel, built, chebyshev

LOST_S, END_S, ABSENT_S = 90, 160, 160


DESIGNS = {"textbook": [signal.butter, bessel], "other": [built, chebyshev]}


def drawn(seed, designs="textbook"):
    pick = random.Random(seed).choice
    mains_hz, rate_hz = pick([50, 60]), pick([2000, 5000, 10_000, 20_000])
    filters = {
        "band_hz": (pick([1, 10, 20, 30, 100]), min(pick([300, 500, 1000, 3000]), 0.4 * rate_hz)),
        "order": pick([1, 2, 4, 6, 8]),
        "design": pick(DESIGNS[designs]),
        "notches_hz": [mains_hz * harmonic for harmonic in pick([(), (), (1,), (1, 2, 3)])],
        "q": pick([2, 5, 10, 30]),
        "zero_phase": pick([False, False, True]),
    }
    room = {
        "nerve": pick(["median", "tibial"]),
        "levels": [pick(["cortical", "cortical", "cortical", "peripheral"])],
        "artefact_uv": pick([50, 150, 600, 2000]) * pick([1, -1]),
        "rate_hz": rate_hz,
        "mains_hz": mains_hz,
        "seed": seed,
    }
    if room["levels"] == ["cortical"]:
        size, draw = pick([0.4, 1]), random.Random(seed).uniform
        shares = [(1, 1)] + [(draw(-1, 1), draw(-1, 1)) for _ in range(pick([0, 4]))]
        room["shares"] = [(round(size * response, 2), round(artefact, 2)) for response, artefact in shares]
    return room, filters


def outcome(room):
    """What became of a loss, and its delay in seconds if it was seen."""
    case = Recorded(END_S, lost_s=LOST_S, **room).run()
    baselines = [event for event in case.find("baseline") if event["t"] < LOST_S] or case.find("baseline")
    loud = [e["t"] - LOST_S for e in case.find("alarm", kind="physiological") if e["priority"] != "low"]
    if not loud:
        return f"no alarm, and the limb ends as {case.find('limb')[-1]['state']}", None
    if loud[0] < 0:
        return "false alarm", None
    (level,) = room["levels"]
    marks_ms = [ms for lead in baselines[-1]["leads"].values() if (ms := lead["latency_ms"])]
    off = marks_ms[0] / case.peak_ms - 1
    return "alarm" if abs(off) < (
        0.12 if level == "cortical" else 0.35
    ) else "alarm, with another peak marked", loud[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--amplifiers", type=int, default=60)
    parser.add_argument("--designs", choices=DESIGNS, default="textbook")
    arguments = parser.parse_args()
    counts, delays_s = Counter(), []
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.amplifiers):
        room, filters = drawn(seed, arguments.designs)
        lost, delay_s = outcome(room | {"filters": amplifier(**filters)})
        case = Recorded(ABSENT_S, lost_s=0, filters=amplifier(**filters), **room).run()
        absent = (
            "a baseline"
            if case.find("baseline")
            else "called present"
            if case.find("detection", present=True)
            else "nothing"
        )
        counts.update([f"Loss: {lost}", f"No response: {absent}"])
        delays_s += [delay_s] if delay_s else []
        if (lost, absent) != ("alarm", "nothing"):
            print(
                lost,
                absent,
                room,
                filters | {"design": filters["design"].__name__},
                flush=True,
            )
    for name, count in sorted(counts.items()):
        print(f"{count:4} {name}")
    print(f"Median delay: {statistics.median(delays_s):.1f} s")


if __name__ == "__main__":
    main()
