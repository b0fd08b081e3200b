from dataclasses import replace

import numpy as np
import pytest

from aad.audit.design import Design
from aad.audit.findings import decide
from aad.trial import Impostor, Origin
from tests.audit.plans import planned

CSP = ("model=csp", "model.bands=[[2,8]]")


def verdicts(*overrides, change=None):
    return {f.control: f.verdict for f in decide(list(Design(planned(*overrides, change=change)).results()))}


def alarms(*overrides, change=None):
    return [name for name, verdict in verdicts(*overrides, change=change).items() if verdict == "alarm"]


def test_a_balanced_design_passes():
    assert set(verdicts(*CSP).values()) == {"passed"}


@pytest.mark.parametrize("model", [("model=ridge",), CSP])
def test_planted_flaws_are_found_whatever_the_model(model):
    assert alarms(*model, "data.one_talker=true") == ["Talker alone"]
    assert alarms(*model, "data.blocked=true") == ["Trial order"]


def test_three_talkers_with_switches_raise_nothing():
    assert alarms(*CSP, "data.n_talkers=3", "data.switch_every=2") == []


def test_a_story_that_is_always_on_one_side():
    assert alarms(*CSP, change=lambda t: {"story": f"from {t.attended_azimuth[0]}"}) == ["Story alone"]


def test_one_clip_for_all_trials():
    def change(trial):
        streams = [replace(s, origins=(Origin(f"clip{k}", 0, 6),)) for k, s in enumerate(trial.streams)]
        return {"streams": tuple(streams), "attended": np.array(0), "azimuths": np.empty(0)}

    assert "Shared audio" in alarms(change=change)


def test_audio_that_is_held_out_passes():
    assert verdicts("data.repeats=2")["Shared audio"] == "passed"


def test_folds_that_cannot_be_balanced():
    def change(trial):
        return {"attended": np.array(int(trial.order == 5)), "azimuths": np.array([-90, 90])}

    assert "Fold balance" in alarms(*CSP, change=change)


def test_what_is_unknown_never_passes():
    found = verdicts(*CSP, change=lambda t: {"streams": (), "order": None, "story": None})
    assert [name for name, verdict in found.items() if verdict != "cannot run"] == ["Fold balance"]


def test_with_one_talker_a_named_story_has_nothing_to_give_away():
    found = verdicts(change=lambda t: {"streams": (t.streams[0], Impostor(t.streams[1].envelope)), "attended": 0})
    assert found["Story alone"] == found["Talker alone"] == "does not apply"
