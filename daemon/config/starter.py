"""A starting configuration for a recording, from its labels and triggers."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from typing import get_args

from daemon.config.montage import MAX_LEADS
from detectors.anatomy import LEG_NERVES, Level, Nerve, Side
from hardware.recordings.labels import nerve_in, plain, side_in, unique_name
from hardware.recordings.recording import Channel, Recording, lowest_rate_hz
from hardware.recordings.survey import Triggers
from hardware.recordings.units import microvolts_per

_MAX_LIMBS = 4
_MAX_OTHERS = 20
_GUESS = "  # a guess: check it"
_LEVEL_PATTERNS: dict[Level, str] = {  # the first that fits a lower-case label
    "peripheral": r"^(pf|pop|ep|erb|elbow|knee)",
    "spinal": r"^((c|t|th|l)\d+s|cs\d|cv\d|th\d|t1[0-2]|l[1-5]|cerv|lumb)",
    "subcortical": r"-(ep|erb|c\ds|cs\d|cv\d)",
    "cortical": r"^cp?[z1-4ic]",
}
_ARM_ONLY, _LEG_ONLY = r"^(ep|erb|elbow)", r"^(pf|pop|knee|t1[0-2]|th|l[1-5]|lumb)"


def starting_configuration(recording: Recording, triggers: Triggers) -> str:
    """One limb for each of the most frequent triggers. What the file does not say is marked as a guess."""
    lines = ["mains_hz = 50  # a guess: it is 60 in much of the Americas"]
    if triggers.position is not None:
        lines.append(f"trigger_channel = {_quoted(unique_name(recording, triggers.position))}")
    most = triggers.pulses[0].count
    frequent, others = _one_for_each_limb(
        [each.trigger for each in triggers.pulses if each.count >= most / 10]
    )
    free = list(product(get_args(Nerve), get_args(Side)))
    # The triggers that name their limbs choose first.
    for trigger in sorted(frequent, key=lambda each: (nerve_in(str(each)) is None, each)):
        named = nerve_in(str(trigger)), side_in(str(trigger))
        nerve, side = max(free, key=lambda limb: 2 * (limb[0] == named[0]) + (limb[1] == named[1]))
        free.remove((nerve, side))
        lines += [
            "",
            "[[limb]]",
            f'nerve = "{nerve}"' + ("" if nerve == named[0] else _GUESS),
            f'side = "{side}"' + ("" if side == named[1] else _GUESS),
            f"trigger = {_quoted(trigger)}",
            "lead = [  # the levels are guessed from the labels",
            *(f"    {line}" for line in _leads(recording, triggers.position, nerve, side)),
            "]",
        ]
    if others:
        lines += ["", "# Other frequent triggers. A second site on a nerve goes into [limb.proximal]."]
        lines += [f"# trigger = {_quoted(trigger)}" for trigger in others[:_MAX_OTHERS]]
    return "\n".join(lines) + "\n"


def _one_for_each_limb(triggers: Sequence[int | str]) -> tuple[list[int | str], list[int | str]]:
    """The chosen and the others. Of "left-tibial" and "left-tibial ramp", the shorter is the limb's."""
    rivals: dict[object, list[int | str]] = defaultdict(list)
    for trigger in triggers:
        named = nerve_in(str(trigger)), side_in(str(trigger))
        rivals[named if all(named) else trigger].append(trigger)
    chosen = [min(each, key=lambda trigger: len(str(trigger))) for each in rivals.values()][:_MAX_LIMBS]
    return chosen, [trigger for trigger in triggers if trigger not in chosen]


def _leads(recording: Recording, trigger_position: int | None, nerve: Nerve, side: Side) -> Iterator[str]:
    """Every voltage channel, commented out unless it seems to be on this limb's pathway."""
    channels = {at: each for at, each in enumerate(recording.channels) if at != trigger_position}
    voltages = {
        at: each for at, each in channels.items() if microvolts_per(each.unit or each.implied_unit or "")
    }
    channels = voltages or channels
    chosen = [at for at, channel in channels.items() if _suits(channel, nerve, side)][:MAX_LEADS]
    for position, channel in channels.items():
        level = _level(channel.label) or "cortical"
        entry = f'{{channel = {_quoted(unique_name(recording, position))}, level = "{level}"}},'
        if position not in (chosen or [min(channels)]):
            yield f"# {entry}"
        else:
            yield entry + ("  # add distance_cm for a velocity" if level == "peripheral" else "")


def _level(label: str) -> Level | None:
    text = plain(label).casefold()
    return next((level for level, pattern in _LEVEL_PATTERNS.items() if re.search(pattern, text)), None)


def _suits(channel: Channel, nerve: Nerve, side: Side) -> bool:
    level = _level(channel.label)
    if level is None or channel.rate_hz < lowest_rate_hz(level):
        return False
    if level == "peripheral" and side_in(channel.label) not in (None, side):
        return False
    return not re.search(_ARM_ONLY if nerve in LEG_NERVES else _LEG_ONLY, plain(channel.label).casefold())


def _quoted(value: int | str) -> str:
    return json.dumps(value, ensure_ascii=False)  # for printable text, JSON's escapes are TOML's
