"""Opens the source that a configuration names."""

from daemon.config.root import Config
from daemon.recordings import Opened, open_recording
from detectors.errors import InputError


def open_source(config: Config) -> Opened:
    settings, sites = config.source, config.sites()
    if settings.kind == "replay":
        assert settings.path
        return open_recording(settings.path, config)
    if settings.kind == "nidaq":
        from hardware.nidaq.source import NidaqSource

        assert settings.nidaq
        return NidaqSource(settings.nidaq, sites, settings.sample_rate_hz, config.mains_hz), sites
    from hardware.simulator.scenario import MismatchError, load_scenario
    from hardware.simulator.source import SimulatorSource

    scenario = load_scenario(settings.scenario)
    try:
        source = SimulatorSource(sites, scenario, settings.sample_rate_hz, config.mains_hz, settings.seed)
    except MismatchError as error:
        raise InputError(f"{settings.scenario}: {error}") from error
    return source, sites
