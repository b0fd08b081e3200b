"""Writes the layouts of Das-2015 and AV-GC-AAD."""

import numpy as np
import scipy.io

from aad.dsp.channels import BIOSEMI64
from tests.datasets import planted
from tests.formats.mat_files import cell, struct, structs

CONDITIONS = ("MovingVideo", "NoVisuals", "FixedVideo", "MovingTargetNoise")


def save(path, variables):
    path.parent.mkdir(parents=True, exist_ok=True)
    scipy.io.savemat(path, variables)


def _labels(names):
    return structs([{"Label": name} for name in names])


def das_trials(subject="S1", n_trials=12, seconds=2, plant=planted.NOISE, preprocessed=False):
    """Each trial's fields. Repetitions last half as long, and number their `part` from 1 to 12."""
    trials = []
    for index in range(n_trials):
        experiment, part = min(index // 4 + 1, 3), index % 4 + 1
        track, repeated = 2 if experiment == 2 else 1, experiment == 3
        right = (part + int(subject[1:])) % 2 == 0
        condition = "hrtf" if part < 3 else "dry"
        contents = [f"part{part}_track{each}" for each in (track, 3 - track)][:: -1 if right else 1]
        fs = 32 if preprocessed else 128
        n = round(seconds * fs / (1 + repeated))
        eeg = plant.eeg((subject, index), contents[right], right, n, fs).astype(float)
        trial = {
            "RawData": struct(EegData=eeg - preprocessed * eeg[:, 47:48], Channels=np.arange(1.0, 65)[None]),
            "FileHeader": struct(SampleRate=fs, Channels=_labels(BIOSEMI64)),
            "attended_ear": "LR"[right],
            "stimuli": cell([f"{'rep_' * repeated}{name}_{condition}.wav" for name in contents], column=True),
            "condition": condition,
            "TrialID": index + 1,
            "experiment": experiment,
            "part": index - 7 if repeated else part,
            "attended_track": track,
            "repetition": int(repeated),
            "subject": subject,
        }
        if preprocessed:
            sides = np.stack([planted.envelope(name, n, fs) for name in contents], axis=-1)
            bands = sides[:, None] * np.arange(1, 16)[:, None] / 120
            trial["Envelope"] = struct(AudioData=bands, subband_weights=np.ones((1, 15)))
        trials.append(trial)
    return trials


def save_das(path, trials, variable="trials"):
    save(path, {variable: cell([struct(**trial) for trial in trials])})


def write_das_audio(root, seconds=2):
    """The sound outlasts the EEG. The HRTF files hold other sound here, so that using them shows."""
    for name in (f"part{part}_track{track}" for part in range(1, 5) for track in (1, 2)):
        for prefix, length in (("", seconds + 1), ("rep_", seconds / 2 + 0.5)):
            planted.write_sound(root / "stimuli" / f"{prefix}{name}_dry.wav", name, length)
            planted.write_sound(root / "stimuli" / f"{prefix}{name}_hrtf.wav", "other", 0.1, channels=2)


def write_das(root, subject="S1", preprocessed=False, seconds=2, **options):
    trials = das_trials(subject, seconds=seconds, preprocessed=preprocessed, **options)
    if preprocessed:
        save_das(root / "preprocessed_data" / f"{subject}.mat", trials, "preproc_trials")
    else:
        save_das(root / f"{subject}.mat", trials)
        if not (root / "stimuli").exists():
            write_das_audio(root, seconds)
    return trials


def avgc_variables(subject="sub01", n_trials=4, seconds=2, plant=planted.NOISE, swap=None):
    """`randomization` and the clock both run backwards through the trials, and sub16 has no P9."""
    n, swap = round(seconds * 128), swap or seconds / 2
    names = [*BIOSEMI64, "EXG3", "EXG4", "EXG5", "EXG6"]
    kept = [index for index, name in enumerate(names) if (subject, name) != ("sub16", "P9")]
    ids = [f"{CONDITIONS[index // 2]}{index % 2 + 1}" for index in range(n_trials)]
    rights = [index % 4 in (1, 2) for index in range(n_trials)]
    data, metadata, plans = [], [], []
    envelopes = {f"{kind}Envelopes": [] for kind in ("attended", "unattended", "left", "right")}
    for index, right in enumerate(rights):
        podcasts = [f"podcast{2 * index + side}_10min" for side in (0, 1)]
        side = (np.arange(n) >= swap * 128) ^ right
        data.append(plant.eeg((subject, index), podcasts[right], side, n, 128, 68)[:, kept])
        for column, podcast in zip(envelopes.values(), (podcasts[right], podcasts[not right], *podcasts), strict=True):
            column.append(planted.envelope(podcast, n + 3, 128)[:, None])
        header = struct(Channels=_labels([names[at] for at in kept]), DateTime=f"2022-03-01T{20 - index}:00:00")
        metadata.append(struct(FileHeader=header))
        files = {"left": f"{podcasts[0]}.wav", "right": f"{podcasts[1]}.wav"}
        plans.append(struct(conditionID=ids[index], first_attended_side="LR"[right], switch_times=swap, **files))
    return {
        "data": cell(data),
        "fs": 128.0,
        "conditionID": cell(ids),
        "initAttention": cell(["right" if right else "left" for right in rights]),
        "stimulus": struct(**{name: cell(column) for name, column in envelopes.items()}),
        "metadata": cell(metadata),
        "randomization": cell(plans[::-1]),
        "subjID": f"2024-AV-GC-AAD-{subject}",
    }


def avgc_path(root, subject="sub01"):
    return root / f"2024-AV-GC-AAD-{subject}_preprocessed.mat"


def write_avgc(root, subject="sub01", **options):
    variables = avgc_variables(subject, **options)
    save(avgc_path(root, subject), variables)
    return variables
