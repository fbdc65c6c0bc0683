"""ssepd export"""

import os
import tempfile
from functools import partial
from pathlib import Path

import click

from daemon.cli.main import FILE
from detectors.errors import InputError


@click.command()
@click.argument("case_dir", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("-o", "--output", type=FILE, required=True, help="A name ending in .edf, .bdf or .csv.")
def command(case_dir: Path, output: Path) -> None:
    """Write a case's signal as EDF+ or BDF+, or its trends as CSV."""
    from daemon.store.export.edf import write_edf
    from daemon.store.export.trends import write_trends
    from daemon.store.reader import StoredCase

    ending = output.suffix.lower()
    if ending not in (".edf", ".bdf", ".csv"):
        raise InputError(f"the output must end in .edf, .bdf or .csv, but is {output}")
    if not output.parent.is_dir():
        raise InputError(f"there is no folder {output.parent}")
    case = StoredCase(case_dir)
    write = (
        write_trends if ending == ".csv" else partial(write_edf, sample_bytes=2 if ending == ".edf" else 3)
    )
    # Private like the case, and put in place only when it is whole.
    handle, name = tempfile.mkstemp(".part", output.name, output.parent)
    try:
        with os.fdopen(handle, "wb") as file:
            write(case, file)
        Path(name).replace(output)
    finally:
        Path(name).unlink(missing_ok=True)
    click.echo(f"Wrote {output}")
