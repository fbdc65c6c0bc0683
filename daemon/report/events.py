"""What happened: alarms with their evidence, the log, and time not monitored."""

from itertools import pairwise

from alarms.events import Fields
from daemon.formatting import clock
from daemon.report.episodes import AlarmStory
from daemon.report.pages import LEFT_CM, PRIORITY_INKS, Cell, Pages, Styled, muted
from daemon.report.record import Limb, Record
from daemon.report.waveforms import draw_evidence
from daemon.report.wording import signed, sites

_EVIDENCE_CM, _TEXT_CM = 4.7, 9.6
_MOST_STRETCHES = 12


def write_alarms(pages: Pages, record: Record) -> None:
    pages.heading("Physiological alarms", with_next_cm=_EVIDENCE_CM)
    injuries = [each for each in record.alarms if each.first["kind"] == "physiological"]
    for story in injuries:
        _write_injury(pages, record, story)
    if not injuries:
        pages.paragraph("None.")
    pages.heading("Technical alarms")
    rows = [_technical(record, each) for each in record.alarms if each.first["kind"] == "technical"]
    pages.tabulate((2.6, 2.6, 3.2, 6.2, 2.8), rows, ("Raised", "Ended", "Alarm", "Message", "Acknowledged"))
    if not rows:
        pages.paragraph("None.")


def _ended(record: Record, story: AlarmStory) -> str:
    if story.ended_s is None:
        return "standing at the close"
    return ("no: raised anew at " if story.raised_anew else "") + record.when(story.ended_s)


def _acknowledged(record: Record, story: AlarmStory) -> str:
    event = story.acknowledgement
    return f"{record.when(event['t'])} by {event['acknowledged_by']}" if event else "no"


def _technical(record: Record, story: AlarmStory) -> list[Cell]:
    first = story.first
    name = Styled(f"{first['title']} ({story.priority})", PRIORITY_INKS[story.priority], bold=False)
    messages = " ".join(dict.fromkeys(event["message"] for event in story.events))
    messages += "".join(f"\nAt {clock(each['at_t'])}: {_response(each)}" for each in story.responses)
    return [record.when(first["t"]), _ended(record, story), name, messages, _acknowledged(record, story)]


def _write_injury(pages: Pages, record: Record, story: AlarmStory) -> None:
    first, alarm = story.first, story.worst
    evidence: Fields = alarm["evidence"] or {}
    facts = {"Raised": f"{record.when(first['t'])}, {first['priority']} priority"}
    if first["priority"] != story.priority:
        worse = next(event for event in story.events if event["priority"] == story.priority)
        facts["Raised"] += f"; {story.priority} from {record.when(worse['t'])}"
    facts |= {"Ended": _ended(record, story), "Acknowledged": _acknowledged(record, story)}
    if story.ended_by:
        facts["Ended"] += f", by {story.ended_by} and not by recovery"
    elif story.unconfirmed:
        facts["Ended"] += ", under a stronger or slower stimulus, which can hide a lasting fall"
    facts["Likely site"] = sites(alarm)
    if evidence:
        low, high = map(signed, evidence["interval_percent"])
        basis = "" if record.averaged else f", from {evidence['sweeps']} sweeps"
        facts["Onset"] = record.when(evidence["onset_t"]) + (
            f", {alarm['course']}" if alarm.get("course") else ""
        )
        facts["At its worst"] = (
            f"{evidence['level']} {evidence['quantity']} {signed(evidence['change_percent'])} "
            f"(95% interval {low} to {high}){basis}"
        )
    for response in sorted(story.responses, key=lambda each: each["at_t"]):
        name = f"At {clock(response['at_t'])}"
        facts[name] = f"{facts.get(name, '')}\n{_response(response)}".strip()
    if not story.responses:
        facts["Response"] = "none recorded"
    pages.keep_together(_EVIDENCE_CM)
    page, top_cm = pages.page, pages.y
    title = f"{record.limbs[first['limb']].label}: {first['title'].lower()}"
    pages.label(Styled(title, PRIORITY_INKS[story.priority]), LEFT_CM, top_cm + 0.5, 9)
    if waveforms := evidence.get("waveforms"):
        shown = record.limbs[first["limb"]].leads[0]["channel"]
        channel = shown if shown in waveforms["leads"] else next(iter(waveforms["leads"]))
        pages.label(Styled(channel), LEFT_CM + 10.8, top_cm + 0.5, 7)
        draw_evidence(pages.axes(10.8, 0.65, 6.6, 3), waveforms, channel, record.session["artefact_ms"])
    pages.y += 0.6
    pages.paragraph(alarm["message"], _TEXT_CM)
    pages.tabulate((2.5, _TEXT_CM - 2.5), [(muted(name), text) for name, text in facts.items()], ruled=False)
    pages.y = max(pages.y + 0.2, top_cm + _EVIDENCE_CM if pages.page == page else 0)
    pages.rule(pages.y)


def _response(marker: Fields) -> str:
    parts = [f"Told: {marker['told']}" if marker["told"] else None, marker["action"]]
    return f"{'; '.join(filter(None, parts))} (entered by {marker['by']})"


def write_log(pages: Pages, record: Record) -> None:
    pages.heading("Log")
    labels = {each["seq"]: f"C{number}" for number, each in enumerate(record.comments, 1)}
    rows = [
        (
            record.when(each["t"]),
            Styled(labels.get(each["seq"], "")),
            each["text"],
            each["limb"] or "",
            each.get("by") or "",
        )
        for each in record.markers
    ]
    pages.tabulate((2.6, 1, 8.6, 2.4, 2.8), rows, ("Time", "", "Entry", "Limb", "By"))
    if not rows:
        pages.paragraph("None.")


def write_time_not_monitored(pages: Pages, record: Record) -> None:
    pages.heading("Time not monitored")
    rows: list[list[Cell]] = []
    for limb in record.limbs.values():
        if record.averaged:
            longest_s = max((later - earlier for earlier, later in pairwise(limb.measured_s)), default=0)
            pages.paragraph(
                f"{limb.label}: the record holds {len(limb.measured_s)} averages, and nothing is known "
                f"between them. The longest interval is {clock(longest_s)}."
            )
            continue
        total_s = limb.unwatched_s.total()
        causes = "\n".join(_stretches(limb, cause, cause_s) for cause, cause_s in limb.unwatched_s.items())
        rows.append(
            [Styled(limb.label), clock(total_s), f"{total_s / max(record.duration_s, 1):.1%}", causes]
        )
    pages.tabulate((2.5, 1.6, 1.5, 11.8), rows, ("Limb", "Total", "Share", "Why, how long and when"))


def _stretches(limb: Limb, cause: str, total_s: float) -> str:
    own = [each for each in limb.unwatched if each.cause == cause]
    longest = sorted(sorted(own, key=lambda each: each.from_s - each.to_s)[:_MOST_STRETCHES])
    listed = ", ".join(f"{clock(from_s)}-{clock(to_s)}" for from_s, to_s, _ in longest)
    more = f", and {len(own) - len(longest)} shorter or as long" if len(own) > len(longest) else ""
    return f"{cause} for {clock(total_s)}: {listed}{more}"
