"""What the report says, gathered from a stored case. Waveforms are read only where they are drawn."""

import json
from collections import Counter
from dataclasses import dataclass, field
from datetime import timedelta
from typing import NamedTuple

from alarms.display.history import Digest, leads_from_the_top
from alarms.events import Fields
from daemon.formatting import clock
from daemon.monitor.timeline import TICK_S
from daemon.report.episodes import AlarmStory, Episode, episodes_of
from daemon.store.reader import StoredCase
from detectors.errors import InputError

_CAUSES = {"learning": "Learning", "off": "Not stimulated", "paused": "Paused"}
_BLIND, _MISSING = "Blind", "No signal or no record"
_LABELLED = ("comment", "stage", "anaesthetic")
_BASELINE_CHANGES = {"baseline_retaken": "a retaken baseline", "baseline_restored": "a restored baseline"}
_READ = ("session", "limb", "baseline", "measurement", "segment", "alarm", "marker")


class Stretch(NamedTuple):
    """A time in which a limb was not monitored."""

    from_s: float
    to_s: float
    cause: str


@dataclass
class Limb:
    """What the case holds of one limb."""

    name: str
    nerve: str
    side: str
    leads: list[Fields]
    baselines: dict[int, Fields] = field(default_factory=dict)  # by number, the last refinement of each
    baseline_number: int = 0
    baseline_holds: bool = False
    closing: dict[str, Fields] = field(default_factory=dict)  # the last measurement, by channel
    measured_s: list[float] = field(default_factory=list)  # when the first lead had an average
    trend: list[Fields] = field(default_factory=list)
    settings: list[Fields] = field(default_factory=list)
    filters: dict[str, list[Fields]] = field(default_factory=dict)  # by level
    summary: Fields | None = None
    stopped: bool = False  # at that summary, whose state a standing alarm makes "alarm" and not "off"
    unwatched: list[Stretch] = field(default_factory=list)

    @property
    def label(self) -> str:
        return f"{self.side.capitalize()} {self.nerve}"

    @property
    def unwatched_s(self) -> Counter[str]:
        totals: Counter[str] = Counter()
        for from_s, to_s, cause in self.unwatched:
            totals[cause] += round(to_s - from_s)
        return totals

    @property
    def in_force(self) -> Fields | None:
        """The baseline that it was last judged against."""
        return self.baselines.get(self.baseline_number)

    def show(self, channel: str | None) -> None:
        """Lets the monitor's best derivation stand for the limb. It may be a pair that is no input."""
        top = self.leads[0]
        if channel and channel != top["channel"]:
            inputs = [lead for lead in self.leads if not lead.get("derived")]
            derived = {**top, "channel": channel, "distance_cm": None, "derived": True}
            best = next((lead for lead in inputs if lead["channel"] == channel), derived)
            self.leads = [best, *(lead for lead in inputs if lead is not best)]

    def add_baseline(self, event: Fields) -> None:
        self.show(event.get("channel"))
        # The first release did not number them: a new one followed a retake or a change of settings.
        self.baseline_number = event.get("number") or len(self.baselines) + (not self.baseline_holds)
        times = {"set_t": event["t"], "refined_t": event["t"]}
        if last := self.in_force:
            # A new filter or a restart announces the same sweeps again.
            refined = _sweeps(event) != _sweeps(last)
            times = {"set_t": last["set_t"], "refined_t": event["t"] if refined else last["refined_t"]}
        self.baselines[self.baseline_number] = event | times
        self.baseline_holds = True
        for level, band in event["filters"].items():
            if band not in self.filters.setdefault(level, []):
                self.filters[level].append(band)

    def account_until(self, time_s: float) -> None:
        """A summary speaks for one tick at most. Where none follows, nothing is known."""
        last = self.summary or {"t": 0.0, "state": "learning", "amplitude_percent": None}
        known_s = time_s if time_s - last["t"] < 1.5 * TICK_S else last["t"] + TICK_S
        if last["amplitude_percent"] is None or last.get("age_s") is not None:
            state = "paused" if last.get("age_s") else "off" if self.stopped else last["state"]
            self._note(Stretch(last["t"], known_s, _CAUSES.get(state, _BLIND)))
        self._note(Stretch(known_s, time_s, _MISSING))

    def _note(self, stretch: Stretch) -> None:
        last = self.unwatched[-1] if self.unwatched else None
        if last and (last.to_s, last.cause) == (stretch.from_s, stretch.cause):
            self.unwatched[-1] = last._replace(to_s=stretch.to_s)
        elif stretch.to_s > stretch.from_s:
            self.unwatched.append(stretch)


def _sweeps(baseline: Fields) -> list[int | None]:
    return [lead.get("sweeps") for lead in baseline["leads"].values()]


class Record:
    """What the case holds, by limb and by alarm."""

    def __init__(self, case: StoredCase) -> None:
        self.case, self.duration_s = case, case.duration_s
        events = case.events(_READ)
        self.session = next((event for event in events if event["type"] == "session"), {})
        if not self.session:
            raise InputError(f"{case.path} holds no events yet")
        self.averaged: bool = self.session["averaged"]
        self.limbs = {
            name: Limb(name, limb["nerve"], limb["side"], leads_from_the_top(limb))
            for name, limb in self.session["limbs"].items()
        }
        self.alarms: list[AlarmStory] = []
        self.markers: list[Fields] = []
        self.limits = [(0.0, self.session["thresholds"])]  # from when; a restart may bring edited ones
        self._alarms_by_id: dict[int, AlarmStory] = {}
        self._stops: dict[int, str | None] = {}  # the limb of each standing `stimulation_off`
        digest = Digest(self.session)
        for event in events:
            self.duration_s = max(self.duration_s, event["t"])  # a running case grows while it is read
            self._add(event, digest.point(event))
        if not self.averaged:
            for limb in self.limbs.values():
                limb.account_until(self.duration_s)

    def _add(self, event: Fields, point: tuple[object, Fields] | None) -> None:
        match event["type"]:
            case "session" if event["thresholds"] != self.limits[-1][1]:
                self.limits.append((event["t"], event["thresholds"]))
            case "alarm":
                self._add_alarm(event)
            case "marker":
                self._add_marker(event)
            case "baseline":
                self.limbs[event["limb"]].add_baseline(event)
            case "measurement":
                limb = self.limbs[event["limb"]]
                limb.closing[event["channel"]] = event
                if event["channel"] == limb.leads[0]["channel"] and event["validity"] != "unavailable":
                    limb.measured_s.append(event["t"])
            case "limb" if point:
                limb = self.limbs[event["limb"]]
                if not self.averaged:
                    limb.account_until(event["t"])
                limb.summary = event
                limb.stopped = event["state"] == "alarm" and bool({None, limb.name} & {*self._stops.values()})
                limb.show(event.get("channel"))
                limb.trend.append(point[1])
                if event["settings"] and event["settings"] not in limb.settings:
                    limb.settings.append(event["settings"])

    def _add_marker(self, event: Fields) -> None:
        self.markers.append(event)
        if event["kind"] in ("baseline_retaken", "settings"):
            for limb in self.limbs.values():
                limb.baseline_holds &= event["limb"] not in (None, limb.name)
        for alarm in filter(None, map(self._alarms_by_id.get, event.get("alarm_ids", ()))):
            if event["kind"] == "alarm_response":
                alarm.responses.append(event)
            elif alarm.ended_s is None:
                alarm.ended_by = _BASELINE_CHANGES.get(event["kind"], alarm.ended_by)

    def _add_alarm(self, event: Fields) -> None:
        if event["condition"] == "stimulation_off" and event["state"] != "cleared":
            self._stops[event["id"]] = event["limb"]
        else:
            self._stops.pop(event["id"], None)
        if event["state"] == "raised" or event["id"] not in self._alarms_by_id:
            earlier = self._alarms_by_id.get(event["id"])
            if earlier and earlier.ended_s is None:
                earlier.ended_s, earlier.raised_anew = event["t"], True
            self.alarms.append(AlarmStory([event]))
            self._alarms_by_id[event["id"]] = self.alarms[-1]
        alarm = self._alarms_by_id[event["id"]]
        if event["state"] == "updated":
            alarm.events.append(event)
        elif event["state"] == "cleared" and alarm.ended_s is None:
            alarm.ended_s, alarm.cleared = event["t"], event
            alarm.unconfirmed = not alarm.ended_by and self._gave_way_to_doubt(event)
        # An alarm that grows worse must be acknowledged anew.
        alarm.acknowledgement = (alarm.acknowledgement or event) if event["acknowledged"] else None

    def _gave_way_to_doubt(self, cleared: Fields) -> bool:
        """The monitor says so with a low `no_baseline`, just before it clears the limb's last alarm."""
        doubt = ("no_baseline", "low", cleared["limb"], cleared["t"])
        return cleared["kind"] == "physiological" and any(
            tuple(each.events[-1][name] for name in ("condition", "priority", "limb", "t")) == doubt
            for each in self.alarms
        )

    @property
    def comments(self) -> list[Fields]:
        """The entries of the log that are numbered, and shown on the trends."""
        return [marker for marker in self.markers if marker["kind"] in _LABELLED]

    @property
    def moved_peaks(self) -> list[Fields]:
        return [marker for marker in self.markers if marker["kind"] == "peak_moved"]

    def when(self, time_s: float) -> str:
        """Case time and, for a live case, the time of day by which the other records of an operation go."""
        if self.session["origin"] != "live":
            return clock(time_s)
        return f"{clock(time_s)} ({self.case.started + timedelta(seconds=time_s):%H:%M})"

    def injuries(self, limb: Limb) -> list[AlarmStory]:
        physiological = (each for each in self.alarms if each.first["kind"] == "physiological")
        return [each for each in physiological if each.first["limb"] == limb.name]

    def episodes(self, limb: Limb) -> list[Episode]:
        return episodes_of(self.injuries(limb))

    def average(self, limb: Limb, lead: Fields, time_s: float) -> Fields | None:
        """A lead's traces and time axis, as they were measured at that moment."""
        for text in self.case.event_texts("waveform", [(time_s - 1e-3, time_s + 1e-3)]):
            event: Fields = json.loads(text)
            if (event["limb"], event["level"]) == (limb.name, lead["level"]):
                traces = event["leads"].get(lead["channel"])
                return {**event, **traces} if traces else None
        return None
