"""ssepd keygen"""

import re
from pathlib import Path

import click

from detectors.errors import InputError


@click.command()
@click.argument("names", nargs=-1, required=True)
@click.option(
    "--dir", "folder", type=click.Path(file_okay=False, path_type=Path), default=".", show_default=True
)
def command(names: tuple[str, ...], folder: Path) -> None:
    """Make a CURVE key pair for each name. Hand out NAME.key, and keep NAME.key_secret."""
    from alarms.feed.keys import make_keys

    if wrong := [name for name in names if not re.fullmatch(r"\w[\w.-]*", name)]:
        raise InputError(f"a key's name is letters, digits, '.', '-' and '_', but is {wrong[0]!r}; see --dir")
    for name in names:
        public, secret = make_keys(folder, name)
        click.echo(f"{public} (public), {secret} (secret)")
