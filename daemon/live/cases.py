"""The case in hand: its monitor and its recorder, from start or resume to end."""

import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import structlog

from alarms.catalogue import Name
from alarms.events import Fields
from daemon.live.outbox import Outbox
from daemon.live.timebase import Timebase
from daemon.store.checkpoints import checkpoint_of, take_baselines
from daemon.store.journal import Call, Entry, Player, Setup
from daemon.store.layout import Claim, new_case_name, now_text
from daemon.store.reader import StoredCase
from daemon.store.recorder import Recorder
from daemon.store.writer import Encoded, Record, encode, first_facts
from detectors.errors import InputError
from hardware.montage import Site
from hardware.source import Block, ReadyAverage, Source, Trouble
from hardware.stimulation.stimulus import Delivery

_CHECKPOINT_S = 10.0
_MATERIAL = frozenset({"session", "baseline", "alarm", "marker"})  # these are stored with a checkpoint
_LAST_WRITES_S = 5.0


class Cases:
    def __init__(
        self,
        setup: Setup,
        source: Source,
        data_dir: Path | None,
        run: str,
        publish: Callable[[list[Encoded]], None],
    ) -> None:
        self.setup, self.stimulator = setup, source.stimulator
        self._data_dir, self._run, self._publish = data_dir, run, publish
        self._first_settings = _settings(self.stimulator.sites if self.stimulator else ())
        self.timebase, self.outbox = Timebase(source, setup.config.source.speed), Outbox()
        self.player = Player(setup)
        self.name: str | None = None  # None between cases
        self.started: str | None = None
        self.details: Fields = {}
        self.declared = False  # by `start_case`, as opposed to begun by the daemon itself
        self.recorder: Recorder | None = None
        self.command: Fields | None = None  # the one being carried out, until it is stored with its effect
        self._finishing: list[Recorder] = []
        self._troubles: dict[tuple[str, str | None], Trouble] = {}
        self._conditions: dict[Name, str | None] = {}
        self._checkpoint_due = 0.0
        self._baselines: list[Fields | None] | None = None  # as this case's recorder last had them

    @property
    def armed(self) -> bool:
        return self.stimulator is not None and self.stimulator.armed

    @property
    def deliveries(self) -> dict[str, Delivery]:
        """What a rig's monitors measured. The device's thread changes the original."""
        return dict(self.stimulator.deliveries) if self.stimulator else {}

    def begin(self, details: Fields | None = None) -> None:
        self.name, self.started = new_case_name(), now_text()
        self.details, self.declared = details or {}, details is not None
        self.recorder = Recorder(self._data_dir / self.name) if self._data_dir else None
        self._start_monitor(first_facts(self.setup, self.details, self.started))
        structlog.get_logger().info("case_started", case=self.name, recorded=bool(self.recorder))

    def resume(self, case: StoredCase, claim: Claim) -> None:
        state = case.facts["state"]
        self.name, self.started, self.details = case.name, case.facts["started"], case.details
        self.declared, self.recorder = state["declared"], Recorder(case.path, claim)
        self.timebase.resume(case.facts["progress"])
        self._restore_stimulator(state)
        self.call("restore", setup=self.setup.to_json(), checkpoint=checkpoint_of(case.facts))
        self.play(self._start(self.player.monitor.seq))
        self.call("mark", kind="resumed", text="The daemon restarted and resumed the case")
        structlog.get_logger().info("case_resumed", case=self.name)

    def _restore_stimulator(self, state: Fields) -> None:
        """It never arms. The operator's settings return unless the configuration's have changed since."""
        if self.stimulator and not state["armed"]:
            self.stimulator.stop()
        if state["configured"] == self._first_settings:
            self._apply_settings(state["settings"])

    def _apply_settings(self, settings: Fields) -> None:
        if self.stimulator is None:
            return
        for name, now in _settings(self.stimulator.sites).items():
            current_ma, rate_hz = settings[name]
            try:
                if current_ma != now[0]:
                    self.stimulator.set_current(name, current_ma)
                if rate_hz != now[1]:
                    self.stimulator.set_rate(rate_hz, name)
            except InputError as error:  # a limit has been lowered since
                structlog.get_logger().warning("setting_not_restored", limb=name, cause=str(error))

    def end(self, by: str | None) -> None:
        if self.stimulator:
            self.stimulator.stop()
        if self.name:
            self.play(
                Call("mark", {"kind": "case_ended", "text": "Case ended", "by": by}), {"ended": now_text()}
            )
            structlog.get_logger().info("case_ended", case=self.name)
        self._apply_settings(self._first_settings)  # one patient's current is not the next one's
        self._let_go(ended=True)

    def wait_for_next(self) -> None:
        self._start_monitor({})

    def _let_go(self, ended: bool) -> None:
        self._finishing = [recorder for recorder in self._finishing if not recorder.join(0)]
        if self.recorder:
            self.recorder.close(ended)
            self._finishing.append(self.recorder)
        self.name, self.started, self.recorder, self.details, self.declared = None, None, None, {}, False

    def close(self) -> None:
        """A case that has not been ended stays open for a restart."""
        self._let_go(ended=False)
        stored = [recorder.join(_LAST_WRITES_S) for recorder in self._finishing]
        self.outbox.release()
        if not all(stored):
            raise OSError("the disk did not take the last of the case")

    def _start_monitor(self, facts: Fields) -> None:
        after, self.player = self.player.monitor.seq, Player(self.setup)
        self._conditions.clear()
        self._baselines = None
        self.timebase.begin_case()
        self.play(self._start(after), facts)
        for trouble in list(self._troubles.values()):
            self.take(trouble)

    def _start(self, after: int) -> Call:
        return Call("start", {"after": after, "run": self._run, "case": self.name, "started": self.started})

    def take(self, item: Block | ReadyAverage | Trouble) -> None:
        """Between cases signal is left unread: nothing of one patient may reach the next one's monitor."""
        if isinstance(item, Trouble):
            self._troubles[item.condition, item.limb] = item
            if self.name or item.condition != "stimulation_off":
                self.play(item)
        else:
            placed = self.timebase.place(item)
            if self.name:
                self.play(placed)

    def set_condition(self, name: Name, cause: str | None) -> None:
        if self._conditions.get(name, "") != cause:
            self._conditions[name] = cause
            self.call("condition", name=name, cause=cause)

    def call(self, name: str, /, **arguments: Any) -> None:
        self.play(Call(name, arguments))

    def play(self, entry: Entry, facts: Fields | None = None) -> None:
        events = encode(self.player.play(entry))
        if self.recorder:
            material = any(event.type in _MATERIAL for event, _ in events)
            self.recorder.submit(Record(entry, events, self.command), (facts or {}) | self._facts(material))
            self.command = None
        if events:
            self.outbox.hold(partial(self._publish, events), self.recorder)

    def _facts(self, material: bool) -> Fields:
        monitor, timebase = self.player.monitor, self.timebase
        facts: Fields = {
            "progress": {
                "t": monitor.time_s,
                "seq": monitor.seq,
                "sample": timebase.sample,
                "source_sample": timebase.source_sample,
                "signal_time": timebase.last_signal_time,
                "time": time.time(),
            }
        }
        if material or time.monotonic() >= self._checkpoint_due:
            self._checkpoint_due = time.monotonic() + _CHECKPOINT_S
            checkpoint = monitor.checkpoint()
            if (baselines := take_baselines(checkpoint)) != self._baselines:
                facts["baselines"] = self._baselines = baselines
            facts["state"] = {
                "monitor": checkpoint,
                "declared": self.declared,
                "armed": self.armed,
                "settings": _settings(self.stimulator.sites if self.stimulator else ()),
                "configured": self._first_settings,
            }
        return facts


def _settings(sites: Iterable[Site]) -> Fields:
    return {site.name: [site.current_ma, site.rate_hz] for site in sites}
