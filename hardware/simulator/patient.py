"""The simulated patient as the amplifier sees them: pulses in, microvolts out."""

import math
from collections.abc import Iterable, Sequence
from typing import get_args

import numpy as np

from detectors.anatomy import Nerve, Side
from detectors.arrays import Floats
from detectors.errors import suggestion
from hardware.montage import Site, channels_of
from hardware.simulator.background import Background
from hardware.simulator.pathway import RESPONSE_MS, Drive, Pathway, recruited_share
from hardware.simulator.scenario import MismatchError, Scenario
from hardware.stimulation.stimulus import Stimulus

FULL_SCALE_UV = 2500.0
_ARTEFACT_UV_PER_MA = {"peripheral": 16.0, "spinal": 6.0, "subcortical": 4.0, "cortical": 3.0}
_ARTEFACT_ELSEWHERE_UV_PER_MA = 1.0
_ARTEFACT_TAIL_MS = 0.9
_GAIN_JITTER, _LATENCY_JITTER_MS = 0.2, 0.3


class SimulatedPatient:
    """The same seed and stimuli give the same samples, however they are split into blocks."""

    def __init__(
        self, sites: Sequence[Site], scenario: Scenario, rate_hz: float, mains_hz: float, seed: int
    ) -> None:
        _check_limbs(scenario, sites)
        self.channels = channels_of(sites)
        self.pathways = {site.name: Pathway(site, scenario) for site in sites}
        self._rate_hz, self._traits = rate_hz, scenario.patient
        scalp = {lead.channel for site in sites for lead in site.leads if lead.level.endswith("cortical")}
        self._background = Background(
            self.channels, [name in scalp for name in self.channels], scenario, rate_hz, mains_hz, seed
        )
        self._random = np.random.default_rng([seed, 1])
        self._wander = self._random.uniform([200, 0], [600, 2 * np.pi]).tolist()  # period in s, phase
        self._times_ms = np.arange(round(RESPONSE_MS * rate_hz / 1000)) * 1000 / rate_hz
        self._evoked: Floats = np.zeros((len(self.channels), 0), np.float32)  # still to be played out
        self._segment = self._background.segment(0)
        self._last_s: dict[str, float] = {}
        self.sample = 0

    def render(self, count: int, stimuli: Iterable[Stimulus] = ()) -> Floats:
        """The next (channels, count) samples. The stimuli must begin within them, in order."""
        evoked = np.zeros((len(self.channels), count + len(self._times_ms)), np.float32)
        evoked[:, : self._evoked.shape[1]] = self._evoked
        for stimulus in stimuli:
            start = stimulus.sample - self.sample
            evoked[:, start : start + len(self._times_ms)] += self._evoke(stimulus)
        samples, self._evoked = evoked[:, :count], evoked[:, count:]
        done, length = 0, self._background.length
        while done < count:
            at = self.sample % length
            take = min(count - done, length - at)
            background, connected = (part[:, at : at + take] for part in self._segment)
            samples[:, done : done + take] = samples[:, done : done + take] * connected + background
            done, self.sample = done + take, self.sample + take
            if self.sample % length == 0:
                self._segment = self._background.segment(self.sample // length)
        return samples.clip(-FULL_SCALE_UV, FULL_SCALE_UV)

    def _evoke(self, stimulus: Stimulus) -> Floats:
        pathway, time_s = self.pathways[stimulus.site], stimulus.sample / self._rate_hz
        site, pulse_us = pathway.site, stimulus.pulse_us or 0.0
        current_ma = (stimulus.current_ma or 0.0) * pathway.delivered_share(time_s)
        evoked = np.zeros((len(self.channels), len(self._times_ms)), np.float32)
        if not (current_ma and pulse_us):
            return evoked
        wander = 1 + self._traits.wander * math.sin(2 * math.pi * time_s / self._wander[0] + self._wander[1])
        gain, jitter_ms = self._random.normal([1, 0], [_GAIN_JITTER, _LATENCY_JITTER_MS]).tolist()
        interval_ms = max(1000 * (time_s - self._last_s.get(site.name, -math.inf)), 1e-3)
        self._last_s[site.name] = time_s
        drive = Drive(
            time_s, recruited_share(site.nerve, current_ma, pulse_us), interval_ms, wander * gain, jitter_ms
        )
        after_ms = self._times_ms - pulse_us / 1000
        artefact = np.where(after_ms < 0, 1, -0.25 * np.exp(-after_ms.clip(0, 40) / _ARTEFACT_TAIL_MS))
        artefact *= current_ma * self._traits.artefact_scale
        evoked[:] = _ARTEFACT_ELSEWHERE_UV_PER_MA * artefact
        for lead in site.leads:
            response = pathway.response_uv(lead, drive, self._times_ms)
            evoked[self.channels.index(lead.channel)] = _ARTEFACT_UV_PER_MA[lead.level] * artefact + response
        return evoked


def _check_limbs(scenario: Scenario, sites: Sequence[Site]) -> None:
    """A misspelt limb would otherwise make an episode that never happens."""
    known = [*get_args(Side), *get_args(Nerve), *(site.limb for site in sites)]
    for name in (name for episode in scenario.episode for name in episode.limbs if name not in known):
        raise MismatchError(f"the scenario names limb {name!r}; {suggestion(name, known)}")
