"""Gives a study's stimuli, through the safety gate, and stores the run as a case."""

import signal
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import click
from rich.console import Console
from rich.progress import Progress

from daemon.config.root import Config
from daemon.sources import open_source
from daemon.store.journal import Call, Entry, Player, Setup
from daemon.store.layout import default_data_dir
from daemon.store.replayed import stored
from detectors.errors import InputError
from hardware.source import Block, Source, Trouble
from hardware.stimulation.protocol import ProtocolStep
from hardware.stimulation.stimulator import Stimulator


def run_live(
    config: Config, plan: Callable[[Source], list[ProtocolStep]], data_dir: Path | None, stack: ExitStack
) -> Path:
    """The case's folder. Where the configuration stores no cases, it lasts only as long as `stack`."""
    if data_dir is None and config.store.record:
        data_dir = config.store.data_dir or default_data_dir()
    source, sites = open_source(config)
    with closing(source), _ending_as_interrupt():
        stimulator = source.stimulator
        if stimulator is None:
            raise InputError("--live needs a source that stimulates: the simulator or a stimulating rig")
        stimulator.stop()
        steps = plan(source)
        stimulator.run_protocol(steps)
        summary = _describe(steps, stimulator)
        if source.info.origin == "live":
            question = f"{summary}\nNothing is monitored meanwhile, and Ctrl-C stops. Stimulate the patient?"
            click.confirm(question, abort=True, err=True)
        else:
            click.echo(f"Simulating. {summary}", err=True)
        setup = Setup(config, sites, source.info)
        player, faults = Player(setup), list[str]()
        played = ((entry, player.play(entry)) for entry in _entries(source, stimulator, faults))
        into = data_dir or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder, storing = stored(into, setup, player, played)
        if data_dir:
            click.echo(f"Storing the run in {folder}", err=True)
        _follow((entry for entry, _ in storing), sum(step.repeats for step in steps))
        if not stimulator.protocol_done:
            raise click.ClickException(
                f"the protocol was cut short. {' '.join(faults) or 'The signal ended.'}"
            )
    return folder


def _describe(steps: Sequence[ProtocolStep], stimulator: Stimulator) -> str:
    sites, lines, duration_s = {site.name: site for site in stimulator.sites}, [], 0.0
    for name in dict.fromkeys(step.site for step in steps):
        own = [step for step in steps if step.site == name]
        pulses = sum(step.repeats * (2 if step.paired_after_ms else 1) for step in own)
        duration_s += sum(step.repeats / (step.rate_hz or sites[name].rate_hz) for step in own)
        lines.append(
            f"{name}: {pulses} pulses of {sites[name].pulse_us:g} us at up to "
            f"{max(step.current_ma for step in own):g} mA, and those that ramp up to them."
        )
    return f"{' '.join(lines)} It takes about {duration_s / 60:.1f} min."


def _entries(source: Source, stimulator: Stimulator, faults: list[str]) -> Iterator[Entry]:
    """Arms once, when signal flows. A fault or a stop ends the run: only an operator starts it again."""
    yield Call("start", {"after": 0, "case": None, "started": None})
    started = False
    for item in source.items():
        if isinstance(item, Trouble) and item.cause:
            stopped = started and not stimulator.armed and not stimulator.protocol_done
            if stopped or item.condition != "stimulation_off":
                stimulator.stop()
                faults.append(item.cause)
        if item is not None:
            yield item
        if faults or stimulator.protocol_done:
            return
        if isinstance(item, Block) and not started:
            stimulator.arm()
            started = True


def _follow(entries: Iterator[Entry], total: int) -> None:
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Stimulating", total=total)
        for entry in entries:
            if isinstance(entry, Block):
                progress.advance(task, sum(not (s.ramping or s.second_of_pair) for s in entry.stimuli))


@contextmanager
def _ending_as_interrupt() -> Iterator[None]:
    """So that the source is closed when the process is told to end, or its terminal goes."""
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
    previous = {number: signal.signal(number, signal.default_int_handler) for number in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
