"""Alarms from their raising to their end, and the episodes that they make up."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from alarms.catalogue import Priority, urgency
from alarms.events import Fields

_SAME_EPISODE_S = 2.5  # one alarm may hand over to another at the next look


@dataclass
class AlarmStory:
    """One alarm, from its raising to its end."""

    events: list[Fields]
    ended_s: float | None = None
    acknowledgement: Fields | None = None
    ended_by: str | None = None  # what a person did to the baseline, if that and not recovery ended it
    unconfirmed: bool = False  # it ended under a stronger stimulus than the baseline's
    raised_anew: bool = False  # it did not end: an abrupt fall came on top, and began another story
    cleared: Fields | None = None
    responses: list[Fields] = field(default_factory=list)

    @property
    def first(self) -> Fields:
        return self.events[0]

    @property
    def priority(self) -> Priority:
        priorities: list[Priority] = [event["priority"] for event in self.events]
        return max(priorities, key=urgency)

    @property
    def worst(self) -> Fields:
        """As the monitor told it at the end; or else the event that proves the largest change."""
        if (
            self.cleared and self.cleared.get("episode_t") is not None
        ):  # the first release told its last state
            return self.cleared
        return max(reversed(self.events), key=_gravity)


def _gravity(alarm: Fields) -> tuple[int, bool, float]:
    """By the nearer end of the 95% interval, as the change itself is largest where the sweeps are fewest."""
    evidence = alarm["evidence"] or {}
    sign = 1 if evidence.get("quantity") == "latency" else -1
    proven = min((sign * end for end in evidence.get("interval_percent") or () if end is not None), default=0)
    return urgency(alarm["priority"]), alarm["condition"] == "response_lost", proven


@dataclass
class Episode:
    """A limb's physiological alarms that overlap or follow each other at once, such as a drop and a loss."""

    alarms: list[AlarmStory]

    @property
    def from_s(self) -> float:
        return float(self.alarms[0].first["t"])

    @property
    def ended_s(self) -> float | None:
        ends_s = [each.ended_s for each in self.alarms if each.ended_s is not None]
        return max(ends_s) if len(ends_s) == len(self.alarms) else None

    @property
    def worst(self) -> Fields:
        return max((each.worst for each in self.alarms), key=_gravity)

    @property
    def responses(self) -> list[Fields]:
        by_seq = {each["seq"]: each for alarm in self.alarms for each in alarm.responses}
        return sorted(by_seq.values(), key=lambda each: each["at_t"])


def episodes_of(alarms: Iterable[AlarmStory]) -> list[Episode]:
    """From one limb's alarms, in the order of their raising."""
    episodes: list[Episode] = []
    for alarm in alarms:
        last = episodes[-1] if episodes else None
        if last and (last.ended_s is None or alarm.first["t"] <= last.ended_s + _SAME_EPISODE_S):
            last.alarms.append(alarm)
        else:
            episodes.append(Episode([alarm]))
    return episodes
