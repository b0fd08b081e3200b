"""Each sentence on the protocol, against the folds of a real run as run.json lists them."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
import torch

import aad
from aad.api import run_config
from aad.config.build import resolve
from aad.config.compose import compose
from aad.report.methods import methods
from aad.report.protocol_text import protocol_sentences, what_was_held_out
from aad.report.selection import Selection
from aad.training.observer import Observer

DATA = ["data.n_subjects=2", "data.n_trials=8", "data.duration=6", "data.fs=64"]
TINY = [*DATA, "preprocess.channels=[Fz,Cz,T7,T8]", "windows=[1]", "protocol.segment=3", "trainer.max_epochs=1"]
OTHER = ["data@test_data=simulated", "test_data.seed=1", *(f"test_{item}" for item in DATA)]


def trained(folder, *overrides):
    return run_config(resolve(compose([*TINY, *overrides, f"output={folder}"])), Observer(), report=False)


def paragraph(run):
    return " ".join(methods(Selection([run])))


class Facts:
    """Read from the listed folds and the trials, with nothing of the account."""

    def __init__(self, run, trials):
        self.trials, self.folds = trials, list(run.info["folds"].values())

    def spans(self, *parts):
        spans = [(item, 0, None) if isinstance(item, int) else item for part in parts for item in part]
        return [(self.trials[number], start, stop or 6) for number, start, stop in spans]

    def names(self, kind, *parts):
        return {
            {
                "subjects": trial.subject,
                "trials": trial,
                "attended stories": trial.story,
                "attended talkers": trial.streams[trial.attended[0]].talker,
                "audio": (trial.streams[0].origins[0].source, second),
                "sides": trial.attended_azimuth[0],
            }[kind]
            for trial, start, stop in self.spans(*parts)
            for second in range(6)
            if start <= second + 0.5 < stop
        }

    def apart(self, kind):
        stages = [(fold, stage) for fold in self.folds for stage in (fold, fold.get("pretraining")) if stage]
        return not any(self.names(kind, f["test"]) & self.names(kind, s["train"], s["validation"]) for f, s in stages)

    def seconds(self, part):
        return sum(stop - start for _, start, stop in self.spans(part))

    def shares(self, part, stages=None):
        stages = stages or self.folds
        return [100 * self.seconds(s[part]) / (48 * len(self.names("subjects", s["train"]))) for s in stages]

    def validation(self, fold):
        if all(not isinstance(item, int) and item[1] not in (0, 3) for item in fold["validation"]):
            return "the ends"
        for kind, words in (("subjects", "other subjects"), ("trials", "trials")):
            if not self.names(kind, fold["train"]) & self.names(kind, fold["validation"]):
                return words
        return "other segments"


def spanned(text, values):
    numbers = [float(number) for number in text.split(" to ")]
    return [numbers[0], numbers[-1]] == pytest.approx([min(values), max(values)], abs=0.55)


def is_true(sentence, facts, run):
    folds, n = facts.folds, r"([\d.]+(?: to [\d.]+)?)"
    tested = [facts.names("subjects", fold["test"]) for fold in folds]
    fitted = [facts.names("subjects", fold["train"], fold["validation"]) for fold in folds]
    if found := re.fullmatch(rf"(.*), in {n} folds?( for each subject)?\.", sentence):
        counts = [sum(s in own for own in tested) for s in set().union(*tested)] if found[3] else [len(folds)]
        claims = {
            "that subject's data alone": tested == fitted and all(len(own) == 1 for own in tested),
            "together with": tested == fitted and not (run.path / "pretrained").exists(),
            "together,": all(len(own) > 1 for own in fitted),
            "other subjects only": facts.apart("subjects"),
            "trained further": tested == fitted and (run.path / "pretrained").exists(),
            "another dataset": all("training set" in subject for own in fitted for subject in own),
        }
        return spanned(found[2], counts) and [holds for words, holds in claims.items() if words in found[1]] == [True]
    if found := re.fullmatch(
        rf"Each fold tested {n} whole trials?(?:; (\d+) of the 16 trials .*?(, the last.*)?)?\.", sentence
    ):
        numbers = [number for fold in folds for number in fold["test"]]
        last = not found[3] or {facts.trials[number].order for number in numbers} == {6, 7}
        return spanned(found[1], [len(fold["test"]) for fold in folds]) and len(numbers) == int(found[2] or 16) and last
    if found := re.fullmatch(rf"Trials were cut into segments of about 3 s, and each fold tested {n} s\.", sentence):
        return spanned(found[1], [facts.seconds(fold["test"]) for fold in folds])
    if found := re.fullmatch(r"A fold's training and validation data had none of its tested (.*)\.", sentence):
        kinds = ("subjects", "trials", "attended stories", "attended talkers", "audio")
        return re.split(", | or ", found[1]) == [kind for kind in kinds if facts.apart(kind)]
    if sentence == "Every fold had both sides in its training and its test data.":
        return all(len(facts.names("sides", fold[part])) == 2 for fold in folds for part in ("train", "test"))
    if found := re.fullmatch(rf"Each model was trained on {n}% of .* and validated on another {n}%: (.*)\.", sentence):
        sizes = spanned(found[1], facts.shares("train")) and spanned(found[2], facts.shares("validation"))
        kinds = {facts.validation(fold) for fold in folds}
        return sizes and all(kind in found[3] for kind in kinds) and found[3].count("(in") in (0, len(kinds))
    if sentence == "It was then fitted on both parts together before it was tested.":
        return run.curves.empty
    if found := re.fullmatch(rf"(Before that, .* on|Its fits also used) {n}% of the other subjects' data\.", sentence):
        shares = [facts.shares(part, [fold["pretraining"] for fold in folds]) for part in ("train", "validation")]
        first = (run.path / "pretrained").exists()
        return spanned(found[2], list(map(sum, zip(*shares, strict=True)))) and first == found[1].startswith("Before")
    raise AssertionError(f"Nothing checks: {sentence}")


@pytest.mark.parametrize(
    "overrides",
    [
        *(["protocol=subject_specific"], ["protocol=loso"], ["protocol=pooled"], ["protocol=holdout"]),
        *(["protocol=leave_story_speaker_out"], ["protocol=leave_segment_out"], ["protocol=random_segments"]),
        *(["protocol=finetune", "protocol.folds=2"], ["protocol=cross_dataset", *OTHER]),
        ["protocol=finetune", "protocol.folds=2", "model=likelihood"],
        ["protocol=random_segments", "protocol.segment=60"],
    ],
    ids=" ".join,
)
def test_every_sentence_on_the_protocol_is_true(overrides, tmp_path):
    run = trained(tmp_path, *overrides, "folds=0")
    facts, sentences = Facts(run, aad.load_trials(*TINY, *overrides)), list(protocol_sentences(run))
    assert len(sentences) > 4
    assert [sentence for sentence in sentences if not is_true(sentence, facts, run)] == []
    assert all(sentence in paragraph(run) for sentence in sentences)


def test_only_steps_that_ran_are_named(tmp_path):
    plain = paragraph(trained(tmp_path / "a", "preprocess=wideband", "preprocess.interpolate=auto", "folds=0"))
    for absent in ("resampled", "low-pass", "gammatone", "repaired", "switch of attention"):
        assert absent not in plain
    text = paragraph(trained(tmp_path / "b", "data.switch_every=2.5", "preprocess.interpolate=[Cz]", "folds=0"))
    for present in ("resampled to 20 Hz", "low-pass filtered at 9 Hz", "given with the data", "repaired", "switch of"):
        assert present in text


def test_what_the_data_does_not_name_is_not_claimed(tmp_path):
    run = trained(tmp_path, "model=csp", "data.streams=false", "protocol=leave_story_speaker_out", "folds=0")
    assert "attended stories" in paragraph(run) and not re.search("audio|talker|narrator", paragraph(run))
    assert any("Name the talkers" in warning for warning in run.info["warnings"])


def test_a_paper_gets_the_facts_of_the_labels_and_the_user_their_remedies(tmp_path):
    run = trained(tmp_path, "model=csp", "model.filters=2", "hop=0.5", "seed=[0,1]", "folds=0")
    assert "hop=null" in run.caveats["overlapping windows"] and "=null" in run.caveats["normalised per segment"]
    text = paragraph(run)
    assert "windows overlap" in text and "=null" not in text and "ensemble" in text
    assert f"lack results from {len(run.folds) - 1} of the {len(run.folds)} folds" in text


class OwnOptimizer(aad.Reconstructor):
    def __init__(self, signal):
        super().__init__(signal)
        self.mix = torch.nn.Conv1d(signal.n_channels, 1, 1)

    def reconstruct(self, eeg):
        return self.mix(eeg)[:, 0]

    def configure_optimizers(self):
        return torch.optim.SGD(self.parameters(), lr=0.1)


@pytest.mark.usefixtures("no_report")
def test_a_users_own_trials_and_model_are_described_as_they_are(tmp_path):
    heard = [replace(trial, streams=trial.streams[:1], attended=0, azimuths=[]) for trial in aad.load_trials(*TINY)]
    overrides = "impostors=1", "windows=[1]", "trainer.max_epochs=1", "folds=0", f"output={tmp_path}"
    text = paragraph(aad.train(*overrides, data=heard, model=OwnOptimizer))
    assert text.startswith("Simulated data") and "match-mismatch" in text and "configures itself" in text
    assert "Adam" not in text and "attended stream" not in text


def test_a_folder_without_an_account_is_described_by_its_folds(tmp_path):
    run = aad.load_run(shutil.copytree(Path(__file__).parents[1] / "released/format1/run", tmp_path / "run"))
    assert what_was_held_out(run) == "Held out: whole trials (2 folds for each subject)."
    assert "in 2 folds for each subject" in paragraph(run) and "audio" not in paragraph(run)
