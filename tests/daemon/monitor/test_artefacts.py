import json
import re

import pytest

from tests.support.amplified import Recorded, amplifier, bessel

SOON = {"baseline_timeout_s": 30}
slow = pytest.mark.slow
RINGING = [
    pytest.param({"nerve": "tibial", "filters": amplifier((30, 300))}, id="30-300 Hz"),
    pytest.param({"artefact_uv": 300, "filters": amplifier((10, 1000), notches_hz=[50])}, id="notch"),
    pytest.param(
        {"artefact_uv": -2000, "filters": amplifier((20, 500), 4, zero_phase=True), "mains_hz": 60},
        id="zero-phase",
        marks=slow,
    ),
    pytest.param(
        {"nerve": "tibial", "artefact_uv": 2000, "filters": amplifier((30, 500), 8)}, id="order 8", marks=slow
    ),
    pytest.param(
        {"artefact_uv": -150, "filters": amplifier(notches_hz=[60, 120, 180], q=20), "mains_hz": 60},
        id="harmonics",
        marks=slow,
    ),
    pytest.param(
        {"filters": amplifier((30, 700), 4, bessel), "rate_hz": 2000}, id="Bessel at 2 kHz", marks=slow
    ),
    pytest.param(
        {"filters": amplifier((5, 3000), 1, notches_hz=[50], q=3), "rate_hz": 20_000}, id="20 kHz", marks=slow
    ),
]


@pytest.mark.parametrize("room", RINGING)
def test_a_loss_is_seen_through_ringing(room, request):
    lost_s = 140 if "harmonics" in request.node.name else 44  # three notches take most of the response along
    case = Recorded(lost_s * 3 // 2, lost_s=lost_s, **room).run()
    assert case.find("baseline")[-1]["leads"]["cortical"]["latency_ms"] == pytest.approx(
        case.peak_ms, rel=0.08
    )
    alarms = case.find("alarm")
    assert min(alarm["t"] for alarm in alarms) > lost_s
    assert {alarm["condition"] for alarm in alarms} <= {"amplitude_drop", "response_lost"}
    assert case.find("limb")[-1]["state"] == "alarm"
    assert case.find("limb")[-1]["amplitude_percent"] < 25


@pytest.mark.parametrize("room", RINGING)
def test_ringing_alone_is_no_response_and_the_alarm_names_it(room):
    case = Recorded(45, lost_s=0, detection=SOON, **room).run()
    assert not case.find("baseline") and not case.find("detection", present=True)
    assert {limb["state"] for limb in case.find("limb")} == {"learning", "blind"}
    (alarm,) = case.find("alarm", condition="ringing")
    assert alarm["priority"] == "medium" and "notch off" in alarm["message"]


def test_an_absent_response_is_not_blamed_on_filters_that_do_not_ring():
    case = Recorded(40, lost_s=0, detection=SOON).run()
    assert [alarm["condition"] for alarm in case.find("alarm")] == ["no_baseline"]


def test_a_ringing_popliteal_lead_is_marked_at_its_volley():
    case = Recorded(40, "tibial", ["peripheral"], filters=amplifier((30, 500))).run()
    marks_ms = [event["leads"]["peripheral"]["latency_ms"] for event in case.find("baseline")]
    assert marks_ms and marks_ms == pytest.approx([9] * len(marks_ms), abs=0.4)


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=slow), pytest.param(2, marks=slow)])
@pytest.mark.parametrize(
    "room",
    [
        pytest.param({}, id="unfiltered"),
        pytest.param({"filters": amplifier((30, 1000)), "artefact_uv": 150}, id="30-1000 Hz"),
    ],
)
def test_a_far_field_that_outlasts_the_cortex_does_not_hide_its_loss(room, seed):
    late_waves, far_field = [(31, 4, -0.5), (45, 6, 0.7)], [(14, 1, 2.8), (17.5, 2.2, -1.2)]
    case = Recorded(70, lost_s=50, extra_lobes=late_waves, kept_lobes=far_field, seed=seed, **room).run()
    marked_ms = case.find("baseline")[-1]["leads"]["cortical"]["latency_ms"]
    assert marked_ms == pytest.approx(case.peak_ms, rel=0.08)
    assert [alarm["t"] > 50 for alarm in case.find("alarm", state="raised", priority="high")][:1] == [True]
    assert case.find("limb")[-1]["amplitude_percent"] < 35
    assert {alarm["condition"] for alarm in case.find("alarm")} <= {"amplitude_drop", "response_lost"}


def test_the_ringing_is_still_known_after_a_restart():
    case = Recorded(60, lost_s=40, artefact_uv=300, filters=amplifier(notches_hz=[50])).run(36)
    before = case.monitor.status()["baselines"]
    stored, case.monitor = json.loads(json.dumps(case.monitor.checkpoint())), case.new_monitor()
    case.monitor.restore(stored)
    assert case.monitor.status()["baselines"] == before != {}
    assert case.run().find("limb")[-1]["state"] == "alarm"


@pytest.mark.parametrize("second_ms", [0.05, 1, 20])
def test_a_second_mark_makes_no_sweep(second_ms):
    once, twice = (Recorded(22, marks_ms=marks_ms).run() for marks_ms in ([0], [0, second_ms]))
    first, other = (case.find("baseline")[0]["leads"]["cortical"] for case in (once, twice))
    assert other["sweeps"] == first["sweeps"]
    assert other["amplitude_uv"] == pytest.approx(first["amplitude_uv"], rel=0.02)
    assert [(e["condition"], e["priority"]) for e in twice.find("alarm")] == [("trigger_fault", "low")]


def test_noise_that_is_marked_twice_does_not_replicate():
    case = Recorded(100, lost_s=0, marks_ms=[0, 0.05]).run()
    assert not case.find("baseline") and not case.find("detection", present=True)


@pytest.mark.parametrize(
    ("late_ms", "room"),
    [
        (-8, {"levels": ["cortical", "peripheral"]}),
        (-2.6, {"artefact_uv": -60}),
        (-20, {"filters": amplifier((30, 300))}),
        (-8, {"trigger_lag_ms": 4}),
        (-55, {"nerve": "tibial"}),
        (-80, {"nerve": "tibial"}),
        (1.6, {}),
        (30, {"rate_hz": 2000}),
    ],
)
def test_an_artefact_away_from_its_mark_is_no_response_and_the_lag_is_named(late_ms, room):
    case = Recorded(20, marks_ms=[late_ms], **room).run()
    (alarm,) = case.find("alarm")
    lag_ms = float(re.search(r"trigger_lag_ms = (-?\d+\.\d)", alarm["message"])[1])
    assert lag_ms == pytest.approx(late_ms, abs=0.5)
    assert not case.find("baseline") and case.find("limb")[-1]["state"] == "blind"
    mended = Recorded(8, marks_ms=[late_ms], **room | {"trigger_lag_ms": lag_ms}).run()
    assert not mended.find("alarm")


@pytest.mark.parametrize(
    "room",
    [
        {"artefact_uv": 0, "levels": ["peripheral", "cortical"]},
        {"artefact_uv": 0, "levels": ["peripheral"], "extra_lobes": [(14, 2, 3000)]},  # a muscle answers
        {"artefact_uv": 2000, "filters": amplifier((30, 250), 8)},
        {"artefact_uv": 2000, "filters": amplifier((30, 250), 8, zero_phase=True)},
    ],
)
def test_a_sound_trigger_is_not_blamed(room):
    assert not Recorded(6, **room).run().find("alarm", condition="trigger_fault")
