"""When each site was stimulated, from a trigger channel or from annotations."""

import logging
import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from difflib import get_close_matches
from heapq import merge
from itertools import repeat

import numpy as np

from detectors.errors import InputError
from hardware.montage import Site
from hardware.recordings.recording import Recording
from hardware.recordings.survey import count_codes, count_marks, likely_trigger_channels, listing
from hardware.recordings.triggers import TriggerChannel

Onsets = Callable[[], Iterator[tuple[float, str]]]  # starts a pass over (seconds, site), in order of time

_PROBED_CHANGES = 20
_log = logging.getLogger(__name__)


def onsets_on_channel(recording: Recording, sites: Sequence[Site], channel: TriggerChannel) -> Onsets:
    label, rate_hz = channel.label, channel.rate_hz
    for site in sites:
        if not re.fullmatch(r"\s*[0-9]{1,10}\s*", str(site.trigger)):
            raise InputError(
                f"limb {site.name}: trigger {site.trigger!r} is not a code, as channel {label!r} needs; "
                "leave out trigger_channel if it is an annotation"
            )
    site_of = _by_key(sites, lambda trigger: int(trigger) or -1)  # 0 is no pulse

    def onsets() -> Iterator[tuple[float, str]]:
        for change in channel.changes():
            if name := site_of.get(change.value) or site_of.get(change.code):
                yield change.sample / rate_hz, name

    _warn_of_idle_level(recording, channel, site_of)
    missing = {site.name for site in sites}
    for _, name in onsets():
        missing.discard(name)
        if not missing:
            return onsets
    _report(recording, sites, missing, f"channel {label!r} holds {listing(count_codes(channel))}")
    return onsets


def _warn_of_idle_level(recording: Recording, channel: TriggerChannel, codes: Container[int | str]) -> None:
    """A change to it is a pulse's end, which shortens every latency; unless the recorder holds its codes."""
    counts = count_codes(channel, _PROBED_CHANGES)
    for each in counts:
        if each.idle and each.count > 1 and each.trigger in codes:
            _log.warning(
                "%s: %r idles at trigger %s, so the stimuli are taken at the ends of its pulses. %s",
                *(recording.path, channel.label, each.trigger),
                "`ssepd inspect` lists their codes."
                if len(counts) > 1
                else f"For pulses to 0, give trigger = 1 and [recording] trigger_threshold = "
                f"{int(each.trigger) / 2:g}.",
            )


def onsets_in_marks(recording: Recording, sites: Sequence[Site]) -> Onsets:
    """An annotation may be stored in any record, so the wanted ones are gathered first, at 8 bytes each."""
    site_of = _by_key(sites, _folded)
    times_by_text: dict[tuple[str, str], array[float]] = defaultdict(lambda: array("d"))
    for time_s, text in recording.marks():
        for spelling in _spellings(text):
            if spelling in site_of:
                times_by_text[site_of[spelling], text].append(time_s)
                break
    times_s = {}
    for site in sites:
        texts = [text for name, text in times_by_text if name == site.name]
        if texts:
            exact = [text for text in texts if text == str(site.trigger)]
            joined = np.concatenate([times_by_text[site.name, text] for text in exact or texts])
            times_s[site.name] = np.unique(joined)
    if missing := {site.name for site in sites} - set(times_s):
        _report(recording, sites, missing, _what_marks_hold(recording, sites, missing))
    return lambda: merge(*(zip(map(float, times), repeat(name)) for name, times in times_s.items()))


def _folded(trigger: int | str) -> str:
    return "".join(str(trigger).split()).casefold()


def _spellings(text: str) -> Iterator[str]:
    """BrainVision's "Stimulus/S  1" also answers to "S  1" and to 1."""
    yield (folded := _folded(text))
    kind, _, description = folded.rpartition("/")
    if kind:
        yield description
    if kind in ("", "stimulus") and description.startswith("s") and description[1:].isdigit():
        yield description[1:]


def _by_key(sites: Iterable[Site], key: Callable[[int | str], int | str]) -> dict[int | str, str]:
    site_of: dict[int | str, str] = {}
    for site in sites:
        assert site.trigger is not None
        if (other := site_of.setdefault(key(site.trigger), site.name)) != site.name:
            raise InputError(f"limb {site.name}: trigger {site.trigger!r} is that of {other} too")
    return site_of


def _what_marks_hold(recording: Recording, sites: Sequence[Site], missing: set[str]) -> str:
    counts = count_marks(recording)
    wanted = next(str(site.trigger) for site in sites if site.name in missing)
    text = f"its annotations are {listing(counts)}"
    if nearest := get_close_matches(wanted, [str(each.trigger) for each in counts], n=1):
        return f"{text}; did you mean {nearest[0]!r}?"
    if likely := likely_trigger_channels(recording.channels):
        return (
            f'{text}; for codes on a channel, set trigger_channel = "{recording.channels[likely[0]].label}"'
        )
    return text


def _report(recording: Recording, sites: Sequence[Site], missing: set[str], holds: str) -> None:
    """Other limbs go on without the missing ones, or cutting a recording short could end its replay."""
    triggers = " and ".join(f"{site.trigger!r} ({site.name})" for site in sites if site.name in missing)
    message = f"{recording.path}: trigger {triggers} never occurs; {holds}"
    if len(missing) == len(sites):
        raise InputError(message)
    _log.warning("%s", message)
