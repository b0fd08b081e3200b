"""Writes CND, BIDS, Fuglsang-2020 and SparrKULee files in their layouts, traps included."""

import numpy as np
import scipy.io
from edfio import Bdf, BdfSignal
from eeglabio.raw import export_set

from aad.dsp.channels import BIOSEMI64
from tests.datasets.planted import NOISE, envelope, generator, write_sound
from tests.formats.mat_files import cell, struct, structs

EARS = [f"R0{n}" for n in range(8, 0, -1)] + "L08 L07 L06 L05 L04b L04a L04 L03 L02 L01".split()  # noqa: SIM905
OPTIONS = {
    "cnd": ["data.streams=[stim:1,stim2:1]", "data.attended=attendedStream", "data.azimuths=[left,right]"],
    "bids": ["data.streams=[stim_file,other_file]", "data.attended=target", "data.side=ear"],
}


def number_of(subject):
    return int("".join(filter(str.isdecimal, subject)))


def write_tsv(path, rows):
    columns = list(dict.fromkeys(column for row in rows for column in row))
    lines = [columns, *([str(row.get(column, "n/a")) for column in columns] for row in rows)]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join("\t".join(line) + "\n" for line in lines))


def write_bdf(path, samples, names, fs):
    """`samples` is (time, channel) in microvolts, and lasts whole seconds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    options = {"physical_dimension": "uV", "physical_range": (-20000, 20000)}
    Bdf(
        [BdfSignal(x.astype(float), fs, label=name, **options) for x, name in zip(samples.T, names, strict=True)]
    ).write(path)


def write_cnd(root, subject="S1", seconds=4, n_trials=4, plant=NOISE, fs=128, stim_fs=64, channels=64):
    """The EEG is padded, outlasts its stimulus and has another rate. The last trial was rejected."""
    root.mkdir(parents=True, exist_ok=True)
    number, padding = number_of(subject), fs // 2
    attended = [1 + (trial + number) % 2 for trial in range(n_trials + 1)]
    eeg = [
        plant.eeg((subject, trial), f"cnd{attended[trial]}-{trial}", False, (seconds + 2) * fs, fs)[:, :channels]
        for trial in range(n_trials)
    ]
    eeg = [np.pad(samples, ((padding, 0), (0, 0))) + 3000 for samples in eeg] + [np.empty((0, 0))]
    neural = struct(
        data=cell(eeg),
        fs=np.array([[fs]], dtype=np.uint8),
        paddingStartSample=padding,
        chanlocs=structs([{"labels": name} for name in (*BIOSEMI64[:channels], "COMNT", "SCALE")]),
        extChan=cell([struct(data=cell([samples[:, :2] for samples in eeg]), description="Mastoids")]),
        origTrialPosition=np.arange(n_trials + 1.0, 0, -1)[None],
        attendedStream=np.array([attended], dtype=float),
    )
    scipy.io.savemat(root / f"dataSub{number}.mat", {"eeg": neural})

    def stimulus(talker):
        own = [envelope(f"cnd{talker}-{trial}", seconds * stim_fs, stim_fs)[:, None] for trial in range(n_trials + 1)]
        data = np.vstack([cell(own), cell([values * [0.5, 1, 1.5] for values in own])])
        conditions = {"condIdxs": np.ones((1, n_trials + 1)), "condNames": cell(["Listening"])}
        return struct(data=data, fs=stim_fs, names=cell(["Envelope", "Spectrogram"]), **conditions)

    scipy.io.savemat(root / "dataStim.mat", {"stim": stimulus(1), "stim2": stimulus(2)})


def write_bids(root, subject="S1", seconds=3, n_trials=4, plant=NOISE, fs=128):
    """Sound files, a table of channels that all subjects inherit, and events that start no trial."""
    name, events, samples = f"sub-{number_of(subject):02d}", [{"onset": "n/a", "trial_type": "note"}], []
    for trial in range(n_trials):
        sounds, target = [f"{talker}{trial}" for talker in "ab"], (trial + number_of(subject)) % 2
        for sound in sounds:
            write_sound(root / "stimuli" / f"{sound}.wav", sound, seconds + 1)
        samples += [
            NOISE.eeg(trial, None, False, 16 * fs, fs, 65),
            plant.eeg((name, trial), sounds[target], False, seconds * fs, fs, 65),
        ]
        events.append(
            {"onset": 16 + trial * (16 + seconds), "duration": seconds, "trial_type": "story", "target": target + 1}
            | {
                "stim_file": f"{sounds[0]}.wav",
                "other_file": f"{sounds[1]}.wav",
                "ear": ("left", "right")[trial // 2 % 2],
            }
        )
    stem = root / name / "ses-1" / "eeg" / f"{name}_ses-1_task-listen"
    write_bdf(stem.with_name(f"{stem.name}_eeg.bdf"), np.concatenate(samples), [*BIOSEMI64, "Nz"], fs)
    write_tsv(stem.with_name(f"{stem.name}_events.tsv"), events)
    kinds = [{"name": channel, "type": "EEG", "status": "bad" if channel == "Iz" else "good"} for channel in BIOSEMI64]
    write_tsv(root / "task-listen_channels.tsv", [*kinds, {"name": "Nz", "type": "VEOG"}])
    write_tsv(
        root / "participants.tsv",
        [{"participant_id": f"sub-{n:02d}", "age": ("old", "young")[n % 2]} for n in range(9)],
    )


def write_ds004015(root, subject="S1", seconds=3, plant=NOISE, fs=100, blocks=6):
    """Odd listeners attend to the left. Markers beyond `blocks` lie just past the end of the EEG, and repeat."""
    number, gap = number_of(subject), 16
    name, story = f"sub-{number:03d}", 2 - number % 2
    (root / "stimuli").mkdir(parents=True, exist_ok=True)
    for sound in (f"Mirkovic2016_{talker}_{block}" for talker in (1, 2) for block in range(1, 6)):
        scipy.io.savemat(
            root / "stimuli" / f"{sound}.mat", {"env_resampled": envelope(sound, seconds * 64, 64)[:, None]}
        )
    pieces = [
        plant.eeg((name, b), f"Mirkovic2016_{story}_{b + 1}", False, (seconds + gap) * fs, fs) for b in range(blocks)
    ]
    samples = np.concatenate([pieces[0][:fs], *pieces])[:, : len(EARS)].T + 9000
    samples[EARS.index("R05")] = 9000
    onsets = [1 + block * (seconds + gap) if block < blocks else samples.shape[1] / fs + 0.052 for block in range(6)]
    marks = [(0.2, "beep"), *((onset, "StartTrigger") for onset in onsets), (2 + seconds, "boundary")]
    stem = f"{root}/{name}/eeg/{name}_task-AttendedSpeakerParadigmcEEGridAttention"
    rows = [{"onset": t, "duration": 1, "trial_type": "n/a", "stim_file": "n/a", "value": v} for t, v in sorted(marks)]
    write_tsv(root / f"{stem}_events.tsv", rows)
    write_tsv(root / f"{stem}_channels.tsv", [{"name": ear, "type": "EEG", "units": "microV"} for ear in EARS])
    export_set(f"{stem}_eeg.set", samples * 1e-6, fs, EARS)
    participants = [
        {"participant_id": f"sub-{n:03d}", "attended_ch": ("right", "left")[n % 2], "first_bl": 1, "second_bl": 3}
        | {"third_bl": 5, "con_order": "BOBO" if n > 2 else "-"}
        for n in range(1, 9)
    ]
    write_tsv(root / "participants.tsv", participants)


def write_fuglsang2020(root, subject="S1", seconds=3, n_trials=4, plant=NOISE, fs=128, channels=64):
    """Every listener hears the same passages in the same roles, under other numbers, levels and delays.

    The first trial has one talker, and the last is in a second recording. Odd listeners are hearing-impaired.
    """
    number, root = number_of(subject), root / "ds-eeg-snhl"
    name, rng, impaired = f"sub-{number:03d}", generator(subject), number % 2
    targets, maskers = (np.r_[n_trials, rng.permutation(n_trials)] for _ in range(2))
    runs = {"": ([], []), "_run-2": ([], [])}
    for trial, (target, masker) in enumerate(zip(targets, maskers, strict=True)):
        events, samples = runs["_run-2" if trial == n_trials else ""]
        start, delay, n = sum(map(len, samples)) + fs, int(rng.integers(3 * fs, 4 * fs)), (seconds + 6) * fs
        samples += [
            NOISE.eeg(trial, None, False, fs, fs, 73),
            plant.eeg((name, trial), f"target{target}", False, n, fs, 73),
        ]
        heard = {"target": (target, 0, n), "masker": (masker, delay, n - delay + (fs if trial % 2 else -fs // 2))}
        for role, (passage, offset, length) in list(heard.items())[: 1 + bool(trial)]:
            stem = f"sub{number:03d}/{role}/{role[0]}{trial + 1:03d}"
            values = rng.uniform(0.8, 1.2) * envelope(f"{role}{passage}", length, fs)[:, None]
            (root / "derivatives/stimuli" / stem).parent.mkdir(parents=True, exist_ok=True)
            for suffix, gain in {"woa": 1, "": 3}.items() if impaired else [("", 1)]:
                dat = {"feat": gain * values, "fs": fs, "t": (offset + np.arange(length))[:, None] / fs}
                scipy.io.savemat(root / "derivatives/stimuli" / f"{stem}{suffix}.mat", {"dat": dat})
            row = {"onset": (start + offset) / fs, "sample": start + offset + 1, "trigger_type": f"{role}onset"}
            row |= {"stim_file": f"{stem}.wav", "stim_file_without_cambridge_eq": f"{stem}{'woa' * impaired}.wav"}
            labels = {
                "single_talker_two_talker": "twotalker" if trial else "singletalker",
                "attend_male_female": ("attendmale", "attendfemale")[target % 2],
                "attend_left_right": ("attendleft", "attendright")[trial // 2 % 2],
            }
            events.append(row | (labels if role == "target" else {}))
        events += [{"sample": start + n - 1, "trigger_type": "trialend"}, {"sample": start + n, "value": 128}]
    others = [f"{side}_{kind}" for side in ("left", "right") for kind in ("mastoid", "eog_1", "eog_2", "eog_3")]
    described = [{"name": f"EXG{n}", "type": "MISC", "description": text} for n, text in enumerate(others, 1)]
    for run, (events, samples) in runs.items():
        stem = f"{root}/{name}/eeg/{name}_task-selectiveattention{run}"
        kept = np.concatenate(samples)[:, np.r_[:channels, 64:73]] * np.r_[np.ones(channels + 8), 0]
        names = [*BIOSEMI64[:channels], *(row["name"] for row in described), "Status"]
        write_bdf(root / f"{stem}_eeg.bdf", kept, names, fs)
        write_tsv(root / f"{stem}_events.tsv", events)
        write_tsv(
            root / f"{stem}_channels.tsv", [{"name": name, "type": "EEG"} for name in names[:channels]] + described
        )
    (root / name / "eeg" / f"{name}_task-rest_eeg.bdf").write_bytes(b"another task")
    statuses = [{"participant_id": f"sub-{n:03d}", "hearing_status": ("nh", "hi")[n % 2]} for n in range(1, 45)]
    write_tsv(root / "participants.tsv", statuses)


def write_sparrkulee(root, subject="S1", seconds=6, n_trials=3, plant=NOISE):
    """The EEG outlasts the envelope, which outlasts the mel bands. Beside them lie a pickle and the split data."""
    name, stimuli = f"sub-{number_of(subject):03d}", root / "derivatives/preprocessed_stimuli"
    folder = root / "derivatives/preprocessed_eeg" / name / "ses-shortstories01"
    for each in (stimuli, folder):
        each.mkdir(parents=True, exist_ok=True)
    for run in range(1, n_trials + 1):
        story, n = f"audiobook_{run}_2", seconds * 64
        np.save(stimuli / f"{story}_-_envelope.npy", envelope(story, n + 3, 64)[:, None])
        np.save(stimuli / f"{story}_-_mel.npy", (envelope(story, n, 64)[:, None] * [1, 2, 3]).astype(np.float32))
        (stimuli / f"{story}.data_dict").write_bytes(b"not to be loaded")
        stem = f"{name}_ses-shortstories01_task-listeningActive_run-{run:02d}"
        samples = plant.eeg((name, run), story, False, n + 150, 64).T.astype(float)
        np.save(folder / f"{stem}_desc-preproc-audio-{story}_eeg.npy", samples)
        np.save(root / f"train_-_{name}_-_{story}_-_eeg.npy", samples.T[:64])


WRITERS = {
    "cnd": write_cnd,
    "bids": write_bids,
    "ds004015": write_ds004015,
    "fuglsang2020": write_fuglsang2020,
    "sparrkulee": write_sparrkulee,
}
