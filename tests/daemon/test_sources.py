import pytest

from daemon.config.root import Config
from daemon.sources import open_source
from detectors.errors import InputError
from tests.support.simulation import limb


@pytest.mark.parametrize(
    ("episode", "cause"),
    [
        ('kind = "cord_injury"\nlimbs = ["left-tibal"]', "limb 'left-tibal'.*left-tibial"),
        ('kind = "lead_off"\nchannels = ["Oz"]', "channel 'Oz'"),
    ],
)
def test_a_scenario_that_does_not_fit_the_montage_is_named(tmp_path, episode, cause):
    (path := tmp_path / "mine.toml").write_text(f"[[episode]]\nat_s = 5\n{episode}")
    config = Config.model_validate({"limb": [limb()], "source": {"kind": "simulator", "scenario": str(path)}})
    with pytest.raises(InputError, match=f"mine.toml: the scenario names {cause}"):
        open_source(config)
