"""The first page: who and when, what was found, and room to interpret and sign."""

from alarms.events import Fields
from daemon.formatting import clock, figure
from daemon.report.episodes import Episode
from daemon.report.pages import (
    ACCENT,
    INK,
    LEFT_CM,
    PRIORITY_INKS,
    WIDTH_CM,
    Cell,
    Pages,
    Styled,
    muted,
)
from daemon.report.record import Limb, Record
from daemon.report.wording import signed, sites
from daemon.store.addenda import addendum_files

_ORIGINS = {
    "simulated": "These data are simulated. They come from no patient.",
    "replayed": "These data were replayed from a recording: the alarms were found after the event.",
}
_PEAK = "latency_ms", "amplitude_uv"
_LINE_CM, _SIGNATURE_CM = 0.8, 2.2


def write_summary(pages: Pages, record: Record, details: Fields) -> None:
    pages.heading("Somatosensory evoked potentials: monitoring report", 15)
    if origin := _ORIGINS.get(record.session["origin"]):
        pages.paragraph(Styled(origin, ACCENT))
    if record.case.ended is None:
        pages.paragraph(Styled("The case has not been ended: this report covers it only so far.", ACCENT))
    pages.y += 0.2
    _identify(pages, record, details)
    pages.heading("Findings")
    headings = "Limb", "Lead, peak", "Baseline", "Closing", "Change", "Alarm episodes", "Not monitored"
    pages.tabulate(
        (2.5, 2.4, 2.3, 2.6, 3, 2.4, 2.2),
        [_finding(record, limb) for limb in record.limbs.values()],
        headings,
    )
    pages.note(
        "Latency, then peak-to-peak amplitude. The change is that of the peaks from the baseline in force."
    )
    _list_episodes(pages, record)
    _leave_room_to_sign(pages, len(addendum_files(record.case)))


def _identify(pages: Pages, record: Record, details: Fields) -> None:
    def given(name: str, unit: str = "") -> Cell:
        value = details.get(name)
        return "" if value is None else f"{value:g} {unit}" if unit else value

    room = record.session["room"]  # "room" where nobody named it
    pairs = [
        ("Patient", given("patient_name"), "Date", given("date")),
        ("Identifying number", given("patient_id"), "Duration", clock(record.duration_s)),
        ("Age", given("age_years", "years"), "Room", "" if room == "room" else room),
        ("Sex", given("sex"), "Technologist", given("technologist")),
        ("Height", given("height_cm", "cm"), "Interpreter", given("interpreter")),
        ("Procedure", given("procedure"), "Surgeon", given("surgeon")),
    ]
    pages.tabulate((3.2, 6.2, 2.4, 5.6), [(muted(a), b, muted(c), d) for a, b, c, d in pairs])
    pages.tabulate(
        (3.2, 14.2), [(muted(name.capitalize()), details.get(name, "")) for name in ("history", "medication")]
    )


def _finding(record: Record, limb: Limb) -> list[Cell]:
    channel, number = limb.leads[0]["channel"], limb.baseline_number
    baseline = limb.in_force["leads"].get(channel) if limb.in_force else None
    first_number = min(limb.baselines, default=number)
    closing = limb.closing.get(channel)
    baselines, change = _figures(baseline) if baseline else "none", ""
    if closing and closing["amplitude_change_percent"] is not None and closing["validity"] != "absent":
        change = _change(closing["latency_change_percent"], closing["amplitude_change_percent"])
    if number != first_number:  # a retake must not hide what was lost before it
        leads = limb.baselines[first_number]["leads"]
        shown = channel if channel in leads else limb.baselines[first_number]["channel"]
        first, place = leads[shown], "" if shown == channel else f", in {shown}"
        baselines += f"\n(number {number})\nFirst{place}:\n{_figures(first)}"
        if change and closing and not place and all(each[key] for each in (first, closing) for key in _PEAK):
            since = _change(*(100 * (closing[key] / first[key] - 1) for key in _PEAK))
            change += f"\n\nFrom the first:\n{since}"
    # A closing figure from before the monitor went blind is not one of the close.
    stale = closing and limb.summary and not record.averaged and closing["t"] < record.duration_s - 10
    count = len(record.episodes(limb))
    return [
        Styled(limb.label),
        f"{channel}\n{(baseline or closing or {}).get('peak', '')}",
        baselines,
        (_figures(closing) + (f"\n(at {clock(closing['t'])})" if stale else "")) if closing else "none",
        change,
        f"{count}, below" if count else "none" if limb.baselines else "none could be raised",
        "between averages" if record.averaged else clock(limb.unwatched_s.total()),
    ]


def _change(latency_percent: float | None, amplitude_percent: float | None) -> str:
    return f"latency {signed(latency_percent)}\namplitude {signed(amplitude_percent)}"


def _figures(lead: Fields) -> str:
    validity = lead.get("validity", "valid")
    if validity in ("absent", "unavailable"):
        return "no response" if validity == "absent" else "not measurable"
    doubt = "\n(questionable)" if validity == "questionable" else ""
    return f"{figure(lead['latency_ms'])} ms\n{figure(lead['amplitude_uv'], 2)} µV{doubt}"


def _list_episodes(pages: Pages, record: Record) -> None:
    episodes = [(limb, each) for limb in record.limbs.values() for each in record.episodes(limb)]
    if episodes:
        pages.heading("Alarm episodes")
        episodes.sort(key=lambda each: each[1].from_s)
        pages.tabulate(
            (2.5, 4.1, 4.4, 3.4, 3),
            [_episode(record, *each) for each in episodes],
            ("Limb", "When", "At its worst", "Site found then", "Told"),
        )


def _episode(record: Record, limb: Limb, episode: Episode) -> list[Cell]:
    worst = episode.worst
    until = "the close" if episode.ended_s is None else clock(episode.ended_s)
    ended_by = next((f"\n(ended by {each.ended_by})" for each in episode.alarms if each.ended_by), "")
    if any(each.unconfirmed for each in episode.alarms):
        ended_by = "\n(ended under a stronger stimulus)"
    state = f"{worst['title']} ({worst['priority']})"
    if (evidence := worst["evidence"]) and worst["condition"] != "response_lost":
        low, high = map(signed, evidence["interval_percent"])
        state += f"\n{evidence['quantity']} {low} to {high}"
    if others := dict.fromkeys(
        each.first["title"].lower() for each in episode.alarms if each.first["title"] != worst["title"]
    ):
        state += f"\nalso {', '.join(others)}"
    told = next((each for each in episode.responses if each["told"]), None)
    return [
        Styled(limb.label),
        f"{clock(episode.from_s)} to {until}{ended_by}",
        Styled(state, PRIORITY_INKS[worst["priority"]], bold=False),
        sites(worst),
        f"{told['told']}, at {clock(told['at_t'])}" if told else "not recorded",
    ]


def _leave_room_to_sign(pages: Pages, addendum_count: int) -> None:
    pages.heading("Interpretation", with_next_cm=3 * _LINE_CM + _SIGNATURE_CM)
    if addendum_count:
        addenda = "the addendum" if addendum_count == 1 else f"the {addendum_count} addenda"
        pages.label(Styled(f"See {addenda} at the end of this report.", ACCENT), LEFT_CM, pages.y + 0.6)
    while pages.left_over_cm > _LINE_CM + _SIGNATURE_CM:
        pages.y += _LINE_CM
        pages.rule(pages.y)
    pages.y += _SIGNATURE_CM - 0.6
    for index, text in enumerate(("Interpreter’s name", "Signature", "Date")):
        x_cm = LEFT_CM + index * (WIDTH_CM + 0.6) / 3
        pages.rule(pages.y, INK, x_cm, (WIDTH_CM + 0.6) / 3 - 0.6)
        pages.label(muted(text), x_cm, pages.y + 0.4)
