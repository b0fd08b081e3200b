"""From files in the layouts of `layout_files` to an accuracy."""

import pytest

import aad
from tests.datasets import layout_files
from tests.datasets.planted import NOISE, Plant, generator

pytestmark = pytest.mark.usefixtures("no_report")

FEW = "preprocess.channels=[Fp1,AF7,AF3,F1]"
SHAPES = {"fuglsang2020": {"channels": 4}}


def train(root, data, subjects, plant, *options, **shape):
    for subject in subjects:
        layout_files.WRITERS[data](root, f"S{subject}", plant=plant, **SHAPES.get(data, {}), **shape)
    given = [
        *layout_files.OPTIONS.get(data, []),
        *["impostors=1"] * (data == "sparrkulee"),
        *[FEW] * (data != "ds004015"),
    ]
    run = aad.train(f"data={data}", f"data.root={root}", f"output={root / 'run'}", *given, *options)
    assert not run.info["failed"]
    return run


@pytest.mark.parametrize("data", layout_files.WRITERS)
def test_ridge_finds_a_planted_response(tmp_path, data):
    run = train(tmp_path, data, [1], Plant(response=4), "windows=[2]", "protocol.folds=2", seconds=8)
    assert run.accuracy["accuracy"].min() > 0.9
    assert ("match-mismatch" in run.caveats) == (data == "sparrkulee")
    for name in ("accuracy.csv", "mesd.csv"):
        assert ("match-mismatch" in (run.path / name).read_text("utf-8")) == (data == "sparrkulee")


def test_passages_of_fuglsang2020_are_held_out_under_their_other_names(tmp_path):
    run = train(tmp_path, "fuglsang2020", [1, 2, 3, 4], NOISE, "windows=[2]", "protocol=loso", seconds=25, n_trials=8)

    def passages(numbers):
        for trial in (run.info["trials"][number] for number in numbers):
            rng = generator(f"S{layout_files.number_of(trial['subject'])}")
            yield from ((role, rng.permutation(8)[int(trial["name"]) - 2]) for role in ("target", "masker"))

    assert "shares audio" not in run.caveats
    for fold in run.info["folds"].values():
        assert not {*passages(fold["test"])} & {*passages(fold["train"] + fold["validation"])}
    assert run.info["data"]["groups"]["sub-002"] == "normal hearing"


@pytest.mark.slow
@pytest.mark.parametrize("data", layout_files.WRITERS)
def test_a_network_scores_chance_on_noise(tmp_path, data):
    shape = {"seconds": 25} | ({} if data == "ds004015" else {"n_trials": 8})
    options = "model=dilated", "protocol=loso", "windows=[1]", "model.recipe.window=1", "model.recipe.overlap=0"
    run = train(tmp_path, data, [1, 2, 3, 4], NOISE, *options, "trainer.max_epochs=8", **shape)
    hits, count = (run.accuracy["accuracy"] * run.accuracy["n"]).sum(), run.accuracy["n"].sum()
    assert abs(hits / count - 0.5) < 3 * (0.25 / count) ** 0.5


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["cross_dataset", "finetune"])
def test_a_network_that_is_pretrained_on_one_talker_decodes_two(tmp_path, protocol):
    layout_files.write_cnd(tmp_path / "two", seconds=10, plant=Plant(response=4))
    tested = [f"test_{option}" for option in (f"data.root={tmp_path / 'two'}", *layout_files.OPTIONS["cnd"])]
    options = "model=dilated", f"protocol={protocol}", "data@test_data=cnd", "windows=[2]", "model.recipe.window=2"
    options += "trainer.max_epochs=12", "protocol.folds=2", "model.recipe.batch_size=16"
    run = train(tmp_path, "sparrkulee", [1, 2], Plant(response=4), *options, *tested, seconds=30)
    assert run.accuracy["accuracy"].min() > 0.9 and "match-mismatch" not in run.caveats
