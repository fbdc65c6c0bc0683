"""Checks the marks of a site's stimuli, where they come from outside."""

import numpy as np

from alarms.catalogue import cause_of
from alarms.lifecycle import Condition
from daemon.config.root import Config
from daemon.monitor.timeline import Sweep
from detectors.sweeps.artefact import bridge_ends
from detectors.sweeps.buffer import SignalBuffer
from detectors.sweeps.marks import SHARP_ELSEWHERE_UV, SHARP_ON_LIMB_UV, ArtefactLocator
from hardware.montage import Site
from hardware.source import SourceInfo

_SOUGHT_BEFORE_MS = 50.0  # after the mark, the whole sweep is searched
_FOLLOW_EVERY = 4  # once the artefact is known to lie right, one stimulus in so many is enough
_DOUBLED_STANDS_S = cause_of("trigger_fault", "doubled").off_s


class TriggerCheck:
    """Finds an artefact that the bridge misses, which would pass for a response, and reports second marks."""

    def __init__(self, site: Site, config: Config, info: SourceInfo, sweep_length: int) -> None:
        self._limb, self._lag_ms = site.name, config.trigger_lag_ms
        self._rows = np.array([info.channels.index(lead.channel) for lead in site.leads])
        self._before = round(_SOUGHT_BEFORE_MS * info.rate_hz / 1000)
        self._after = sweep_length
        self._guard, _ = bridge_ends(config.sweep.artefact_ms, info.rate_hz)
        sharp_uv = [
            SHARP_ON_LIMB_UV if lead.level == "peripheral" else SHARP_ELSEWHERE_UV for lead in site.leads
        ]
        self._locator = ArtefactLocator(
            np.array(sharp_uv), info.rate_hz, self._before, self._after, config.sweep.artefact_ms
        )
        self._stimuli = 0
        self._doubled_s = -np.inf

    @property
    def misplaced(self) -> bool:
        return self._locator.offset_ms is not None

    def add(self, buffer: SignalBuffer, sweep: Sweep, time_s: float) -> None:
        self._stimuli += 1
        if sweep.marked_twice:
            self._doubled_s = time_s
        if self._locator.judged and not self.misplaced and self._stimuli % _FOLLOW_EVERY:
            return
        samples_uv = buffer.cut(self._rows, sweep.sample - self._before, sweep.sample + self._after)
        if samples_uv is not None and sweep.unbridged_uv is not None:
            bridged = samples_uv[:, self._before - self._guard :][:, : sweep.unbridged_uv.shape[1]]
            bridged[:] = sweep.unbridged_uv[self._rows]
            self._locator.add(np.nan_to_num(samples_uv, copy=False, posinf=0, neginf=0), sweep.neighbours)

    def conditions(self, time_s: float) -> list[Condition]:
        if (offset_ms := self._locator.offset_ms) is not None:
            where = f"{abs(offset_ms):.1f} ms {'after' if offset_ms > 0 else 'before'}"
            lag_ms = f"{self._lag_ms - offset_ms:z.1f}"
            return [Condition.of("trigger_fault", "misplaced", self._limb, where=where, lag_ms=lag_ms)]
        if time_s < self._doubled_s + _DOUBLED_STANDS_S:
            return [Condition.of("trigger_fault", "doubled", self._limb)]
        return []
