import sqlite3
import threading
from contextlib import closing, contextmanager

import numpy as np
import pytest

from alarms.events import Event
from daemon.store import recorder as recorder_module
from daemon.store.journal import Setup
from daemon.store.layout import now_text
from daemon.store.reader import StoredCase
from daemon.store.recorder import Recorder
from daemon.store.writer import CaseWriter, Record, create_case, encode, first_facts
from hardware.source import Block
from tests.support.rooms import LASTING_INJURY, PATIENCE_S, Theatre, published_alarms, replayed, wait_until
from tests.support.simulation import Operation


@contextmanager
def full_disk(theatre):
    resource = pytest.importorskip("resource")
    if not hasattr(resource, "prlimit"):
        pytest.skip("this needs Linux's prlimit")
    resource.prlimit(theatre.process.pid, resource.RLIMIT_FSIZE, (100_000, -1))
    yield
    resource.prlimit(theatre.process.pid, resource.RLIMIT_FSIZE, (-1, -1))


@contextmanager
def stalled_disk(theatre):
    with closing(sqlite3.connect(theatre.cases()[0].path / "case.sqlite", timeout=PATIENCE_S)) as database:
        database.execute("BEGIN IMMEDIATE")
        yield


@pytest.mark.parametrize("fault", [full_disk, stalled_disk])
@pytest.mark.slow
def test_alarms_go_on_through_a_disk_fault_and_are_stored_after_it(tmp_path, fault):
    with Theatre(tmp_path, LASTING_INJURY, 15) as theatre:
        client = theatre.start().listen()
        client.until(type="heartbeat")
        with fault(theatre):
            client.until(condition="recording_fault", state="raised")
            client.until(condition="amplitude_drop")
            assert client.tell("status")["recording"] is False
            assert "would stop short" in client.ask("report")["error"]
            client.tell("acknowledge")
        client.until(condition="recording_fault", state="cleared")
        theatre.stop()
    (case,) = theatre.cases()
    stored, heard = list(case.events()), published_alarms(client.events)
    assert published_alarms(stored)[: len(heard)] == heard
    assert replayed(case.path) == stored


@pytest.fixture
def facts():
    operation = Operation()
    return first_facts(Setup(operation.config, operation.sites, operation.source.info), {}, now_text())


def block(number):
    return Block(1000 * number, np.full((2, 1000), float(number)))


def test_a_long_fault_costs_signal_but_no_alarm_and_no_memory(tmp_path, facts, monkeypatch):
    monkeypatch.setattr(recorder_module, "BACKLOG_BYTES", 100_000)
    (tmp_path / "disk").write_text("in the way")
    recorder = Recorder(tmp_path / "disk" / "case")
    for number in range(200):
        events = [Event("alarm" if number % 50 == 49 else "waveform", number + 1, number, {})]
        recorder.submit(Record(block(number), encode(events)), facts)
    wait_until(recorder.fault)
    assert recorder.backlog_bytes < 130_000
    (tmp_path / "disk").unlink()
    assert recorder.end()
    assert recorder.join(PATIENCE_S)
    case = StoredCase(tmp_path / "disk" / "case")
    assert [event["t"] for event in case.events(["alarm"])] == [49, 99, 149, 199]
    assert 0 < len(list(case.source().items())) < 10


def test_signal_lost_in_a_power_cut_is_a_gap_and_never_other_samples(tmp_path, facts):
    folder = tmp_path / "case"
    create_case(folder, facts)
    with closing(CaseWriter(folder)) as writer:
        writer.write([Record(block(number)) for number in range(4)], {})
    with (folder / "signal.bin").open("r+b") as signal:
        signal.truncate(20_000)
    assert [each.start_sample for each in StoredCase(folder).source().items()] == [0, 1000]
    with closing(CaseWriter(folder)) as writer:
        writer.write([Record(block(number)) for number in (7, 8)], {})
    read = [(each.start_sample, *np.unique(each.samples_uv)) for each in StoredCase(folder).source().items()]
    assert read == [(0, 0), (1000, 1), (7000, 7), (8000, 8)]


def test_a_writer_that_opens_waits_for_a_brief_lock(tmp_path, facts):
    """A reader takes one while it recovers the log after a crash, which is just when a daemon resumes."""
    create_case(tmp_path / "case", facts)
    with closing(sqlite3.connect(tmp_path / "case" / "case.sqlite", check_same_thread=False)) as other:
        other.execute("BEGIN IMMEDIATE")
        release = threading.Timer(0.2, other.rollback)
        release.start()
        try:
            with closing(CaseWriter(tmp_path / "case")) as writer:
                writer.write([Record(block(0))], {})
        finally:
            release.join()
    assert len(list(StoredCase(tmp_path / "case").source().items())) == 1
