"""ssepd replay"""

import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path

import click

from alarms.events import Event
from daemon.cli.main import config_option
from daemon.config.root import load_config
from daemon.recordings import open_recording
from daemon.store.journal import Call, Entry, Played, Player, Setup
from detectors.errors import InputError


@click.command()
@click.argument("recording", type=click.Path(exists=True, path_type=Path))
@config_option
@click.option("--json", "as_json", is_flag=True, help="Print every event, one JSON object a line.")
@click.option(
    "--data-dir", type=click.Path(path_type=Path), help="Store the replay as a case in this folder."
)
def command(recording: Path, config_path: Path | None, as_json: bool, data_dir: Path | None) -> None:
    """Run the monitor over a recording or a stored case."""
    with ExitStack() as stack:
        setup, entries, duration_s = _open(recording, config_path, stack)
        player = Player(setup)
        played = _play(player, entries)
        if data_dir:
            from daemon.store.replayed import stored

            folder, played = stored(data_dir, setup, player, played)
            click.echo(f"Storing the case in {folder}", err=True)
        events = (event for _, events in played for event in events)
        if as_json:
            sys.stdout.writelines(event.to_json() + "\n" for event in events)
        else:
            _summarise(player, events, duration_s)


def _open(
    path: Path, config_path: Path | None, stack: ExitStack
) -> tuple[Setup, Iterable[Entry], float | None]:
    if path.is_dir() and config_path is None:
        from daemon.store.reader import StoredCase

        case = StoredCase(path)
        return case.setup, case.journal(), case.duration_s
    config = load_config(config_path)
    source, sites = open_recording(path, config)
    stack.enter_context(closing(source))

    def entries() -> Iterator[Entry]:
        yield Call("start", {"after": 0, "run": None, "case": None, "started": None})
        yield from (item for item in source.items() if item is not None)

    return Setup(config, sites, source.info), entries(), source.info.duration_s


def _play(player: Player, entries: Iterable[Entry]) -> Played:
    for entry in entries:
        try:
            yield entry, player.play(entry)
        except InputError as error:
            if not isinstance(entry, Call):
                raise
            # Where a failing disk lost signal, a command may name an alarm that the replay never raised.
            click.echo(f"Skipped a stored {entry.name}: {error}", err=True)


def _summarise(player: Player, events: Iterable[Event], duration_s: float | None) -> None:
    from rich.console import Console
    from rich.progress import Progress

    from daemon.cli.summary import Summary

    summary = Summary()
    with Progress(console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task("Replaying", total=duration_s)
        for event in events:
            summary.add(event)
            progress.update(task, completed=event.t)
    summary.print(player.monitor.status())
