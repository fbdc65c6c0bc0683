"""What a limb's tile says. Alarms reach it at once, without waiting for the limb's next summary."""

from collections.abc import Iterable

from alarms.catalogue import BLINDING, CATALOGUE, urgency
from alarms.events import Fields

_WORDS = {
    "ok": "OK",
    "learning": "Learning",
    "blind": "Blind",
    "off": "Not stimulated",
    "paused": "Paused",
    "stale": "No data",
}
_QUANTITIES = {"amplitude": ("amplitude_drop", "response_lost"), "latency": ("latency_increase",)}


def tile(limb: str, summary: Fields | None, alarms: Iterable[Fields], note: str, held: bool) -> Fields:
    """`summary` is the limb's newest `limb` event, or None if that is too old to show.

    `held`: no sweep has been usable since the one before it.
    """
    about = [alarm for alarm in alarms if alarm["limb"] in (None, limb) and alarm["state"] != "cleared"]
    about.sort(key=lambda alarm: (urgency(alarm["priority"]), not alarm["suppressed_by"]), reverse=True)
    injuries = [alarm for alarm in about if alarm["kind"] == "physiological"]
    stopped = [alarm for alarm in about if alarm["condition"] == "stimulation_off"]
    blinding = [alarm for alarm in about if alarm["condition"] in BLINDING and alarm["priority"] != "low"]
    doubt = next((alarm for alarm in about if alarm["condition"] == "no_baseline"), None)
    hindrance = next(iter(stopped or blinding), None)
    paused = summary is not None and summary.get("age_s") is not None
    figures = {} if summary is None or hindrance else summary
    if summary and paused:
        note = f"figures {summary['age_s']:.0f} s old"
    elif held:
        note = "no usable sweeps"

    cause = None
    if injuries and (injuries[0]["priority"] != "low" or not hindrance):
        state, cause = "alarm", injuries[0]
    elif hindrance:
        state, cause = "off" if stopped else "blind", hindrance
    elif summary is None:
        state = "stale"
    elif paused:
        state = "paused"
    elif doubt and summary["state"] in ("advisory", "alarm"):  # its alarm ended under a stronger stimulus
        state, cause = "alarm", doubt
    else:
        state = "learning" if summary["amplitude_percent"] is None else "ok"

    alarm_word = injuries[0]["title"] if injuries else "Unconfirmed"
    shown = {
        "limb": limb,
        "state": state,
        "word": alarm_word if state == "alarm" else _WORDS[state],
        "priority": cause and cause["priority"],
        "unwatched": paused or held or not figures,
        "note": CATALOGUE[hindrance["suppressed_by"] or hindrance["condition"]].title if hindrance else note,
    }
    for quantity, conditions in _QUANTITIES.items():
        shown[f"{quantity}_percent"] = figures.get(f"{quantity}_percent")
        priorities = (alarm["priority"] for alarm in injuries if alarm["condition"] in conditions)
        shown[f"{quantity}_priority"] = next(priorities, None)
    return shown
