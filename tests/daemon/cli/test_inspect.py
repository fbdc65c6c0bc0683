import json

import numpy as np
import pytest
from click.testing import CliRunner

from daemon.cli.main import ssepd
from daemon.config.root import load_config
from daemon.recordings import open_recording
from tests.support.recordings import Played, Signal, inomed_text, noise, pulses, write_edf

STARTS = range(100, 6000, 400)


def inspect(*arguments):
    return CliRunner().invoke(ssepd, ["inspect", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture
def recording(tmp_path):
    labels = ["EEG Cz-Fpz", "PF-L", "PF-R", 'C3 "x"\x1b', "EEG Cz-Fpz"]
    signals = [Signal(label, noise(), physical=(-500, 500)) for label in labels]
    signals += [Signal("SpO2", noise()[:3], "%", rate_hz=1), Signal("Status", pulses(STARTS, 255, 254), "")]
    return write_edf(tmp_path / "case.edf", signals, kind="EDF+C", marks={0: [(0.5, "Incision")]})


def test_it_lists_channels_and_triggers(recording):
    lines = [" ".join(line.split()) for line in inspect(recording).stdout.splitlines()]
    assert lines[0] == "EDF+C, 3 s"
    assert {"#2 PF-L uV 2000 -500 to 500", "#6 SpO2 % 1 -32768 to 32767 not a voltage"} < set(lines)
    assert '#4 C3 "x" uV 2000 -500 to 500' in lines  # no control character reaches the terminal
    assert lines[-3:] == ["255 Status 15 5", "254 Status 15 5 the idle level", '"Incision" annotations 1']


def test_json(recording):
    found = json.loads(inspect(recording, "--json").stdout)
    assert found["channels"][1] == {
        "label": "PF-L",
        "unit": "uV",
        "rate_hz": 2000,
        "range": [-500, 500],
        "note": None,
    }
    assert found["triggers"][0] == {
        "channel": "Status",
        "trigger": 255,
        "count": 15,
        "rate_hz": pytest.approx(5),
        "idle": False,
    }


def test_the_starting_configuration_replays_its_file_and_overwrites_nothing(recording, tmp_path):
    path = tmp_path / "start.toml"
    assert inspect(recording, "--write-config", path).exit_code == 0
    source, (site,) = open_recording(recording, load_config(path))
    levels = {lead.channel: lead.level for lead in site.leads}
    assert levels == {"#1": "cortical", "PF-L": "peripheral", 'C3 "x"': "cortical", "#5": "cortical"}
    assert Played(source).onsets() == list(STARTS)
    assert 'nerve = "tibial"  # a guess' in path.read_text()
    path.write_text("mine")
    again = inspect(recording, "--write-config", path)
    assert (again.exit_code, path.read_text()) == (2, "mine")
    assert "exists already" in again.stderr


def test_annotations_that_name_their_limbs_are_not_guessed(tmp_path):
    marks = [(at / 10, text) for at in range(20) for text in ("Medianus re", "Tibial L")] + [(1, "Incision")]
    path = write_edf(tmp_path / "a.edf", [Signal("Cz", noise())], kind="EDF+C", marks={0: marks})
    inspect(path, "--write-config", tmp_path / "start.toml")
    limbs = {limb.name: limb.trigger for limb in load_config(tmp_path / "start.toml").limb}
    assert limbs == {"right-median": "Medianus re", "left-tibial": "Tibial L"}


def test_annotations_that_name_one_limb_make_one_limb(tmp_path):
    texts = (
        "left-tibial ramp",
        "left-tibial/proximal",
        "left-tibial",
        "left-tibial/proximal ramp",
        "right-ulnar",
    )
    marks = [(at / 10, text) for at in range(20) for text in texts]
    path = write_edf(tmp_path / "a.edf", [Signal("Cz", noise())], kind="EDF+C", marks={0: marks})
    inspect(path, "--write-config", tmp_path / "start.toml")
    limbs = {limb.name: limb.trigger for limb in load_config(tmp_path / "start.toml").limb}
    assert limbs == {"left-tibial": "left-tibial", "right-ulnar": "right-ulnar"}
    assert '# trigger = "left-tibial/proximal"' in (tmp_path / "start.toml").read_text()


def test_a_trigger_channel_with_any_label(tmp_path):
    path = write_edf(tmp_path / "a.edf", [Signal("Cz", noise()), Signal("X7", pulses([5000], 4))])
    without = inspect(path, "--write-config", tmp_path / "start.toml")
    assert "name it with --trigger-channel" in without.stdout
    assert (without.exit_code, (tmp_path / "start.toml").exists()) == (2, False)
    assert inspect(path, "--trigger-channel", "x7").stdout.split()[-3:] == ["4", "X7", "1"]


def test_an_inomed_export(tmp_path):
    (tmp_path / "export.txt").write_text(inomed_text(np.zeros((3, 100))), encoding="utf-8")
    found = json.loads(inspect(tmp_path / "export.txt", "--json").stdout)
    assert (found["duration_s"], found["channels"][0]["label"], found["triggers"][0]["count"]) == (
        1200,
        "C4'-Fz",
        3,
    )
