"""Baselines and findings that outlast a restart, or wait for their stimulus settings to return."""

from dataclasses import asdict, dataclass, field
from typing import Any

from daemon.monitor.claims import Claim, claims_of
from daemon.monitor.stimuli import Settings
from detectors.anatomy import Level
from detectors.change.findings import Change, Fall, Findings
from detectors.tracking.baseline import Baseline

_KEPT_SETTINGS = 8  # beyond those that hold an alarm


@dataclass(frozen=True)
class Memory:
    """Of one level."""

    baseline: Baseline | None = None
    findings: Findings = field(default_factory=Findings)

    def to_json(self) -> dict[str, Any]:
        return {"baseline": self.baseline and self.baseline.as_json, "findings": asdict(self.findings)}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Memory":
        found = stored["findings"]
        amplitude, delay = (found[name] and Change(**found[name]) for name in ("amplitude", "delay"))
        baseline = stored["baseline"] and Baseline.from_json(stored["baseline"])
        return cls(baseline, Findings(Fall(found["fall"]), amplitude, delay))


@dataclass(frozen=True, eq=False)
class Known:
    """What was known of a site under one set of settings."""

    settings: Settings | None
    levels: dict[Level, Memory]

    def to_json(self) -> dict[str, Any]:
        levels = {level: memory.to_json() for level, memory in self.levels.items()}
        return {"settings": self.settings and asdict(self.settings), "levels": levels}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Known":
        levels = {level: Memory.from_json(memory) for level, memory in stored["levels"].items()}
        return cls(stored["settings"] and Settings(**stored["settings"]), levels)

    def held_claims(self) -> list[Claim]:
        return [
            claim
            for level, memory in self.levels.items()
            for claim in claims_of(level, memory.findings, lambda _: None, held=True)
        ]


def take(shelf: list[Known], settings: Settings) -> dict[Level, Memory]:
    """Removes and returns what the shelf knows of these settings, and lets its oldest entries go."""
    found = next((known for known in shelf if known.settings and known.settings.matches(settings)), None)
    rest = [known for known in shelf if known is not found]
    shelf[:] = [known for known in rest if known in rest[-_KEPT_SETTINGS:] or known.held_claims()]
    return found.levels if found else {}
