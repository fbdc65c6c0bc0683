"""A monitor's checkpoint as facts of a case.

Every alarm waits for a checkpoint. Baselines are most of one and seldom change, so they are a fact apart.
"""

from copy import deepcopy

from alarms.events import Fields


def take_baselines(checkpoint: Fields) -> list[Fields | None]:
    """Removes them from the checkpoint."""
    return [memory.pop("baseline") for memory in _memories(checkpoint)]


def checkpoint_of(facts: Fields) -> Fields:
    """The monitor's last checkpoint, brought forward to the last event and sample that were stored."""
    checkpoint: Fields = deepcopy(facts["state"]["monitor"])
    checkpoint["seq"] = facts["progress"]["seq"]
    checkpoint["assessor"]["sample"] = facts["progress"]["sample"]
    if "baselines" in facts:  # else they are inside it
        for memory, baseline in zip(_memories(checkpoint), facts["baselines"], strict=True):
            memory["baseline"] = baseline
    return checkpoint


def _memories(checkpoint: Fields) -> list[Fields]:
    return [
        memory
        for site in checkpoint["assessor"]["sites"].values()
        for known in (site["now"], *site["shelf"])
        for memory in known["levels"].values()
    ]
