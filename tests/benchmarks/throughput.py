"""Speed against the general tools, and how replay scales: python -m tests.benchmarks.throughput

Needs the `benchmark` extra, Linux, about 2 GB of memory and 2.5 GB of temporary disk space.
The monitor and ezmsg alternate every 10 s of signal, so that a machine whose speed varies treats them alike.
The programs take whole turns, and each one's fastest counts.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the ssepd command does

import argparse
import subprocess
import sys
import tempfile
import time
import tomllib
import warnings
from collections import Counter
from functools import partial
from itertools import islice
from pathlib import Path

import edfio
import numpy as np
from scipy import signal

from daemon.config.root import Config
from daemon.monitor.monitor import Monitor
from hardware.simulator.scenario import Scenario
from hardware.simulator.source import SimulatorSource
from tests.support.processes import COMMAND, environment

RATE_HZ, BLOCK_S, BAND_HZ, ORDER, EPOCH_S = 20_000, 0.05, (30, 3000), 2, 0.1
BLOCKS_PER_LEG = 200
CONFIG = """
trigger_channel = "TRIG"

[[limb]]
nerve = "tibial"
side = "left"
trigger = 1
rate_hz = 4.7
lead = [
    {channel = "Cz-Fpz", level = "cortical"},
    {channel = "CPz-CP4", level = "cortical"},
    {channel = "CP3-CP4", level = "cortical"},
    {channel = "Fpz-C5S", level = "subcortical"},
    {channel = "T12S", level = "spinal"},
    {channel = "L3S", level = "spinal"},
    {channel = "PF-L", level = "peripheral", distance_cm = 43},
    {channel = "GF-L", level = "peripheral", distance_cm = 75},
]
"""
SOSFILT_PROGRAM = f"""
import sys, edfio, numpy as np
from scipy import signal
edf = edfio.read_edf(sys.argv[1])
sos = signal.butter({ORDER}, {BAND_HZ}, "bandpass", fs={RATE_HZ}, output="sos")
state = np.zeros((len(sos), 8, 2))
for second in range(round(edf.duration)):
    samples = np.array([each.get_data_slice(second, second + 1) for each in edf.signals[:8]])
    for block in np.split(samples, {round(1 / BLOCK_S)}, axis=1):
        _, state = signal.sosfilt(sos, block, zi=state)
"""
# A child's peak memory starts from its parent's, so a small parent measures it.
METER_PROGRAM = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e6)
"""


def simulate(config, minutes):
    source = SimulatorSource(config.sites(), Scenario(), RATE_HZ, block_s=BLOCK_S)
    return source.info, list(islice(source.items(), round(minutes * 60 / BLOCK_S)))


def write_edf(path, info, blocks):
    signals = [
        edfio.EdfSignal(
            np.concatenate([block.samples_uv[row] for block in blocks]).astype(float).clip(*limits),
            RATE_HZ,
            label=channel,
            physical_dimension="uV",
            physical_range=limits,
        )
        for row, (channel, limits) in enumerate(zip(info.channels, info.range_uv, strict=True))
    ]
    codes = np.zeros(len(signals[0].digital))
    for stimulus in (stimulus for block in blocks for stimulus in block.stimuli):
        codes[stimulus.sample : stimulus.sample + RATE_HZ // 1000] = 1
    trigger = edfio.EdfSignal(codes, RATE_HZ, label="TRIG", physical_range=(-32768, 32767))
    edfio.Edf([*signals, trigger]).write(path)


def write_repeated(path, original, times):
    content = memoryview(original.read_bytes())
    header = bytearray(content[: int(bytes(content[184:192]))])
    header[236:244] = b"%-8d" % (times * int(header[236:244]))
    with path.open("wb") as file:
        file.writelines([header, *[content[len(header) :]] * times])


def run_monitor(config, info, blocks):
    monitor, kinds = Monitor(config, config.sites(), info), Counter()
    for number, block in enumerate(blocks, 1):
        for event in monitor.process(block):
            kinds[event.type] += 1
        if number % BLOCKS_PER_LEG == 0:
            yield
    assert kinds["baseline"], "the monitor found no response, so it did not do all of its work"


def ezmsg_messages(blocks):
    from ezmsg.sigproc.util.message import SampleTriggerMessage
    from ezmsg.util.messages.axisarray import AxisArray

    messages = []
    for block in blocks:
        axes = {"time": AxisArray.TimeAxis(RATE_HZ, block.start_sample / RATE_HZ)}
        samples = AxisArray(np.ascontiguousarray(block.samples_uv.T), ["time", "ch"], axes)
        triggers = [SampleTriggerMessage(each.sample / RATE_HZ, (0, EPOCH_S)) for each in block.stimuli]
        messages.append((samples, triggers))
    return messages


def run_ezmsg(messages):
    from ezmsg.sigproc.butterworthfilter import ButterworthFilterTransformer
    from ezmsg.sigproc.sampler import SamplerTransformer

    band_pass = ButterworthFilterTransformer(
        order=ORDER, cuton=BAND_HZ[0], cutoff=BAND_HZ[1], coef_type="sos"
    )
    sampler = SamplerTransformer(buffer_dur=1.0)
    warnings.filterwarnings("ignore", "Buffer overflow")  # its ring buffer says so when it first wraps
    total, count = np.zeros((round(EPOCH_S * RATE_HZ) - 1, 8)), 0  # its epochs vary by one sample
    for number, (samples, triggers) in enumerate(messages, 1):
        for epoch in sampler(band_pass(samples)):
            total += epoch.data[: len(total)]
            count += 1
        for trigger in triggers:
            sampler(trigger)
        if number % BLOCKS_PER_LEG == 0:
            yield
    assert count >= sum(len(triggers) for _, triggers in messages) - 1, "ezmsg dropped epochs"


def run_sosfilt(blocks):
    sos = signal.butter(ORDER, BAND_HZ, "bandpass", fs=RATE_HZ, output="sos")
    state = np.zeros((len(sos), 8, 2))
    for block in blocks:
        _, state = signal.sosfilt(sos, block.samples_uv, zi=state)


def in_process(work, *arguments):
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start, None


def as_program(*call):
    metered = [sys.executable, "-c", METER_PROGRAM, *map(str, call)]
    as_installed = environment(PYTHONDONTWRITEBYTECODE="", PYTHONUNBUFFERED="")
    seconds, peak_mb = subprocess.check_output(metered, env=as_installed).split()
    return float(seconds), float(peak_mb)


def race(contestants, turns):
    """Per name, the seconds and peak MB of the fastest turn."""
    results = [{name: run() for name, run in contestants.items()} for _ in range(turns)]
    best = {name: min(result[name] for result in results) for name in contestants}
    for name, (seconds, peak_mb) in best.items():
        slowest = max(result[name][0] for result in results)
        memory = f", {peak_mb:.0f} MB" if peak_mb else ""
        print(f"  {name:42}{seconds:7.2f} s (slowest {slowest:.2f} s){memory}", flush=True)
    return best.values()


def against_ezmsg(config, info, blocks, turns):
    print("The whole monitor against ezmsg-sigproc, both on blocks in memory")
    list(run_ezmsg(ezmsg_messages(blocks[:20])))  # its imports are not timed
    messages, ratios = ezmsg_messages(blocks), []
    for _ in range(turns):
        runners = run_monitor(config, info, blocks), run_ezmsg(messages)
        legs = range(len(blocks) // BLOCKS_PER_LEG + 1)
        ours, theirs = np.sum([[in_process(next, each, None)[0] for each in runners] for _ in legs], axis=0)
        print(f"  monitor {ours:.2f} s; ezmsg band-pass, epoching and sum {theirs:.2f} s", flush=True)
        ratios.append(ours / theirs)
    least, median, most = np.percentile(ratios, [0, 50, 100])
    print(f"  median ratio {median:.2f}, from {least:.2f} to {most:.2f} (at most 2; aim for 1)")


def replay(path):
    return as_program(*COMMAND, "replay", path, "--config", path.with_name("case.toml"), "--json")


def against_sosfilt(path, blocks, turns):
    print("ssepd replay --json, start-up included, against a bare sosfilt loop")
    (ours, _), (program, _), (loop, _) = race(
        {
            "ssepd replay": partial(replay, path),
            "sosfilt program that reads the same file": partial(
                as_program, sys.executable, "-c", SOSFILT_PROGRAM, path
            ),
            "sosfilt loop alone, on blocks in memory": partial(in_process, run_sosfilt, blocks),
        },
        turns,
    )
    print(f"  ratio {ours / program:.2f} to the program, {ours / loop:.2f} to the loop alone (at most 5)")


def ten_times_as_long(path, turns):
    print("ssepd replay --json on a file ten times as long")
    longer = path.with_name("longer.edf")
    write_repeated(longer, path, 10)
    (short_s, short_mb), (long_s, long_mb) = race(
        {"the file": partial(replay, path), "ten times the file": partial(replay, longer)}, turns
    )
    print(
        f"  time ratio {long_s / short_s:.2f} (at most 11), memory ratio {long_mb / short_mb:.2f} (the same)"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["ezmsg", "sosfilt", "length"])
    parser.add_argument("--minutes", type=int, default=10)
    parser.add_argument("--turns", type=int, default=3)
    options = parser.parse_args()
    config = Config.model_validate(tomllib.loads(CONFIG))
    print(
        f"8 channels, {RATE_HZ} Hz, {options.minutes} min, 4.7 Hz, {BLOCK_S * 1000:g} ms blocks", flush=True
    )
    info, blocks = simulate(config, options.minutes)
    if options.only in (None, "ezmsg"):
        against_ezmsg(config, info, blocks, options.turns)
    if options.only == "ezmsg":
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "case.edf")
        path.with_suffix(".toml").write_text(CONFIG)
        write_edf(path, info, blocks)
        if options.only in (None, "sosfilt"):
            against_sosfilt(path, blocks, options.turns)
        if options.only in (None, "length"):
            ten_times_as_long(path, options.turns)


if __name__ == "__main__":
    main()
