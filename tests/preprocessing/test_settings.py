import json
from dataclasses import asdict, fields
from pathlib import Path

import pytest
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from aad.errors import InputError
from aad.preprocessing.pipeline import Preprocess

CONF = Path(__file__).parents[2] / "conf"
PRESETS = sorted(path.stem for path in (CONF / "preprocess").glob("*.yaml"))


def preset(name, *overrides):
    with initialize_config_dir(str(CONF), version_base=None):
        return OmegaConf.to_container(compose(f"preprocess/{name}", list(overrides)).preprocess)


@pytest.mark.parametrize("name", PRESETS)
def test_every_preset_has_every_key_and_can_be_causal(name):
    assert set(preset(name)) == {field.name for field in fields(Preprocess)}
    assert not Preprocess(**preset(name, "preprocess.causal=true")).caveats()


def test_the_defaults_are_the_wideband_preset():
    assert Preprocess(**preset("wideband")) == Preprocess()


def test_settings_survive_json_and_equal_ones_look_alike():
    settings = Preprocess(fs=20, channels=["Cz", 7], reference="Average", interpolate="T7", highpass=0)
    assert Preprocess(**json.loads(json.dumps(asdict(settings)))) == settings
    assert json.dumps(asdict(Preprocess(fs=64))) == json.dumps(asdict(Preprocess(fs=64.0)))
    assert (settings.channels, settings.reference, settings.interpolate) == (("Cz", "7"), "average", ("T7",))


@pytest.mark.parametrize(
    ("options", "labels"),
    [
        ({"remove_eyes": True, "interpolate": ["T7"], "channels": ["Cz"]}, []),
        ({"normalise": "channel"}, ["normalised per trial"]),
        ({"normalise": "segment", "channels": "ears"}, ["normalised per segment", "stand-in channels"]),
        ({"remove_muscle": True, "clean_on": "recording"}, ["cleaned on whole recording"]),
        ({"interpolate": "auto"}, ["bad channels per trial"]),
    ],
)
def test_caveats_name_what_reads_test_data_or_stands_in(options, labels):
    assert list(Preprocess(**options).caveats()) == labels


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fs": "fast"}, "preprocess.fs is 'fast'"),
        ({"fs": float("nan")}, "preprocess.fs is nan"),
        ({"highpass": 12, "lowpass": 9}, "below 9 Hz"),
        ({"normalise": "trials"}, "Did you mean 'trial'"),
        ({"causal": "yes"}, "preprocess.causal"),
        ({"channels": []}, "names such as"),
        ({"reference": True}, "names such as"),
        ({"channels": ["Cz", "CZ"]}, "twice"),
        ({"remove_muscle": True, "fs": 20}, "preprocess=wideband"),
        ({"causal": True, "interpolate": "auto"}, "future samples"),
        ({"causal": True, "shift": 0.07}, "future samples"),
        ({"causal": True, "remove_eyes": True, "clean_on": "recording"}, "clean_on=fold"),
    ],
)
def test_bad_settings_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        Preprocess(**options)
