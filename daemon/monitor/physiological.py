"""Turns the limbs' deteriorations into conditions, each with its words, its site and its evidence."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from alarms.catalogue import CATALOGUE, WEAKER_STIMULUS, urgency
from alarms.lifecycle import Condition
from alarms.localisation import Location, Pattern, Surgery, explains, localise
from daemon.monitor.checkpoint import StoredEpisode
from daemon.monitor.deterioration import Deterioration, MonitoredLimb
from daemon.monitor.episode import Episode, Gains
from daemon.monitor.evidence import Description, describe
from daemon.monitor.faults import FaultGuard
from detectors.anatomy import LEVELS, Level

_PATTERN_S = 60.0  # the longest stretch over which limbs are compared
_SPARED_SHARE = 1 / 3  # of the deepest fall: a limb that has lost less than this is spared
_SPARED_GAIN = 0.9  # and so is one above this, whatever the others have lost
_RECOVERY_S = 45.0  # after one level has recovered, how long the others are given to follow

Found = Mapping[str, Sequence[Deterioration]]  # by limb


class PhysiologicalAlarms:
    """Follows each limb's episode, and words its gravest deterioration of each kind."""

    def __init__(
        self, limbs: Sequence[MonitoredLimb], guards: Mapping[str | None, FaultGuard], surgery: Surgery | None
    ) -> None:
        self._limbs, self._guards, self.surgery = limbs, guards, surgery
        self._episodes: dict[str, Episode] = {}
        self._described: dict[tuple[str, Deterioration], Description] = {}
        self._alarming: set[tuple[str, Level]] = set()
        self._recovering_until_s = 0.0

    def set_surgery(self, surgery: Surgery | None) -> None:
        self.surgery = surgery
        for episode in self._episodes.values():
            episode.location = None

    def assess(self, found: Found, time_s: float) -> list[Condition]:
        found = {limb: sorted(own, key=_gravity) for limb, own in found.items() if own}
        self._episodes = {limb: self._episodes.get(limb) or Episode() for limb in found}
        self._note_recoveries(found, time_s)
        self._locate(found, time_s)
        gravest = {(limb, each.name): each for limb, own in found.items() for each in own}
        self._described = {
            (limb, each): self._described.get((limb, each)) or self._describe(limb, each)
            for (limb, _), each in gravest.items()
        }
        return [
            self._condition(limb, each, description, (limb, "response_lost") in gravest)
            for (limb, each), description in self._described.items()
        ]

    def _describe(self, limb: str, found: Deterioration) -> Description:
        with self._guards[limb]:
            description = describe(limb, found)
            description.evidence["waveforms"] = found.waveforms(found.change)
            return description
        # The alarm must go out even if its figures cannot be worked out.
        return Description(f"{limb}: {CATALOGUE[found.name].title.lower()}.", {"level": found.level}, 0.0)

    def _condition(self, limb: str, found: Deterioration, description: Description, lost: bool) -> Condition:
        episode = self._episodes[limb]
        assert episode.location
        return Condition(
            found.name,
            " ".join(
                [description.message, episode.location.sentence, *[WEAKER_STIMULUS] * found.understimulated]
            ),
            limb=limb,
            priority=found.priority,
            site=episode.location.site,
            possible_sites=episode.location.possible_sites,
            course=found.change.course,
            suppressed_by="response_lost" if lost and found.name == "amplitude_drop" else None,
            revision=found.change.sweep_count,
            renewals=episode.renewals if found.fallen else 0,
            severity=description.severity,
            evidence=description.evidence,
        )

    def _note_recoveries(self, found: Found, time_s: float) -> None:
        alarming = {
            (limb, each.level) for limb, own in found.items() for each in own if each.priority != "low"
        }
        if self._alarming - alarming:
            self._recovering_until_s = time_s + _RECOVERY_S
        elif alarming - self._alarming:
            self._recovering_until_s = 0.0
        self._alarming = alarming

    def _locate(self, found: Found, time_s: float) -> None:
        if not found:
            return
        first_s = min(each.change.onset_s for own in found.values() for each in own)
        from_baseline = self._patterns(found, max(first_s, time_s - _PATTERN_S), None)
        for limb, own in found.items():
            episode = self._episodes[limb]
            onset_s = episode.note_falls(own, time_s)
            # A fall in two steps is still compared with the levels before the first.
            if onset_s is not None and (
                episode.new_fall_s is None or onset_s > episode.new_fall_s + _PATTERN_S
            ):
                episode.new_fall_s, episode.gains_before = onset_s, self._gains_before(onset_s)
                episode.location = None
            if episode.location and own[-1].understimulated:  # the pattern is now the stimulus's too
                continue
            if location := self._location(limb, found, from_baseline, time_s):
                if episode.location and not all(explains(episode.location, each.level) for each in own):
                    episode.location = None
                episode.relocate(location, time_s, time_s < self._recovering_until_s)

    def _location(
        self, limb: str, found: Found, from_baseline: Mapping[str, Pattern], time_s: float
    ) -> Location | None:
        """Where a fade was says nothing of where a fall on top of it is. None if that is no longer shown."""
        episode, course = self._episodes[limb], found[limb][-1].change.course
        overall = partial(localise, from_baseline[limb], list(from_baseline.values()), course, self.surgery)
        if episode.new_fall_s is None:
            return overall()
        patterns = self._patterns(found, max(episode.new_fall_s, time_s - _PATTERN_S), episode.gains_before)
        further = partial(localise, patterns[limb], list(patterns.values()), "abrupt", self.surgery)
        fall, fade = further(), overall()
        # Faded responses may be too small to show which of them have fallen further.
        vague = fall.site in ("central", "unknown") and "systemic" in fall.possible_sites
        if vague or "changed" not in patterns[limb].levels.values():
            return None if episode.new_fall_located else overall(fall)
        if fall.site == "central" and fade.site != "peripheral" and fade.site in fall.possible_sites:
            return overall(fall)  # it is the finer one, and the new fall fits it
        fall = further(fade)
        return replace(fall, sentence=f"In this fall, {fall.sentence[0].lower()}{fall.sentence[1:]}")

    def _gains_before(self, onset_s: float) -> Gains:
        return {limb.site.name: limb.gains_before(onset_s) for limb in self._limbs}

    def _patterns(self, found: Found, since_s: float, gains: Gains | None) -> dict[str, Pattern]:
        patterns = {}
        # In a fade some limbs lag behind. One that is clearly on the same way is no sound control.
        least_gain = min(
            (each.change.gain for own in found.values() for each in own if each.fallen), default=0.0
        )
        spared_gain = min(1 - _SPARED_SHARE * (1 - least_gain), _SPARED_GAIN)
        for limb in self._limbs:
            name, guard = limb.site.name, self._guards[limb.site.name]
            patterns[name] = Pattern(name, limb.site.nerve, limb.site.side, {})
            if not guard.halted:
                with guard:
                    patterns[name] = limb.pattern(
                        since_s, None if gains is None else gains.get(name, {}), spared_gain
                    )
            # A second stimulus site can show the nerve to be slow where no lead lies over it.
            if gains is None and any(each.name == "velocity_drop" for each in found.get(name, ())):
                patterns[name] = patterns[name].changed_at("peripheral")
        return patterns

    def checkpoint(self) -> dict[str, StoredEpisode]:
        return {limb: episode.checkpoint() for limb, episode in self._episodes.items()}

    def restore(self, stored: Mapping[str, StoredEpisode]) -> None:
        self._episodes = {limb: Episode.restored(each) for limb, each in stored.items()}


def _gravity(found: Deterioration) -> tuple[int, int]:
    return urgency(found.priority), LEVELS.index(found.level)
