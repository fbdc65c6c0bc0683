"""A lower level's fall, held against the highest level."""

import numpy as np

from tests.support.amplified import Recorded


def test_a_lost_volley_stays_in_alarm_when_the_cortex_gets_its_baseline():
    def with_noisy_scalp(samples, rate_hz):
        """Every recording gets the first one's scalp lead, so its baseline comes at the same time."""
        if len(samples) < 60 * rate_hz:  # the bare waveform, from which the true peak is read
            return samples
        leads.append(samples)
        return samples if len(leads) % 2 else leads[1] + np.random.default_rng(1).normal(0, 22, len(samples))

    def recorded(lost_s):
        return Recorded(60, "tibial", ["peripheral", "cortical"], lost_s, filters=with_noisy_scalp).run()

    leads = []
    baseline_s = recorded(50).find("baseline")[0]["t"]
    case = recorded(baseline_s - 3)
    assert case.find("alarm")[0]["t"] < case.find("baseline")[0]["t"] == baseline_s
    assert not case.find("alarm", state="cleared") and not case.find("limb", state="ok")
