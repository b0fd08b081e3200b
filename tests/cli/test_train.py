import re
import subprocess
import sys

import pytest

import aad
from aad.cli import main
from aad.config.build import make_study, resolve
from aad.config.compose import CONF, compose
from tests.conftest import ROOT
from tests.small import SMALL


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_run_ends_with_a_table_and_its_report(capsys, tmp_path):
    output = tmp_path / "Zoë's [red]runs, (new)=1"
    assert main(["train", *SMALL, "model=nn_sr", "trainer.max_epochs=1", "windows=[1,4,100]", f"output={output}"]) == 0
    shown = capsys.readouterr()
    assert re.search(r"4 s +\d+\.\d %", shown.out)
    assert "[simulated]" in shown.out
    assert "Windows of 100 s are longer" in shown.out
    assert shown.out.endswith(f"Report: {output / 'report.html'}\n")
    assert "simulated" in (output / "report.html").read_text(encoding="utf-8")
    assert not re.search("GPU|Epoch|Trainer", shown.out + shown.err)
    assert list(tmp_path.iterdir()) == [output]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("trian", "Did you mean 'train'"),
        ("train model=rige", "Did you mean 'ridge'"),
        ("train model=mine", "add --config-dir"),
        ("train data.path=trials.csv", "data=manifest"),
        ("train model=ridge model.filters=2", "It needs model=csp or"),
        ("train modle=ridge", "Did you mean 'model'"),
        ("train model=crnn_cls model.hiden=3", "Did you mean 'model.hidden'"),
        ("train trainer.max_epoch=3", "Did you mean 'trainer.max_epochs'"),
        ("train --multirn", "Did you mean '--multirun'"),
        ("train model=ridge,cca", "add -m"),
        ("train ridge", "key=value"),
        ("train windows=[1,-2]", "-2, but must be a number above 0"),
        ("train windows=[]", "windows is empty"),
        ("train windows=[500]", "longer than the longest test segment"),
        ("train windows=[0.001]", "less than one sample"),
        ("train seed=abc", "seed is 'abc'"),
        ("train trainer.max_epochs=0", "at least 1"),
        ("train protocol.folds=1", "at least 2"),
        ("train protocol=cross_dataset", "data@test_data="),
        ("train protocol=loso data.subjects=[1]", "only S1"),
        ("train data.subjects=[S9]", "S9"),
        ("train folds=[S1-9]", "S1-1"),
        ("train model=cnn_loc data.sides=false", "side is unknown"),
        ("train data.streams=false", "chooses between streams"),
        ("train model=aadnet data.n_talkers=3", "two streams"),
        ("train model=dilated windows=[0.25]", "at least 28 samples"),
        ("train model=nn_sr +model.hiden=3", "Did you mean 'hidden'"),
        ("train model=nn_sr model.hidden=abc", "hidden"),
        ("train model=nn_sr model.dropout=2", "dropout"),
        ("train model=nn_sr model.recipe.optimizer.lr=-1", "learning rate"),
        ("train model._target_=nowhere.Model", "cannot be imported"),
        ("train select.conditions=[quiet]", "select.conditions is 'quiet'"),
        ("train data=fuglsang2018", "aad download"),
    ],
)
def test_a_mistake_is_told_in_words_and_leaves_nothing(arguments, message, capsys, tmp_path):
    command, *rest = arguments.split()
    assert main([command, *([] if "data=" in arguments else SMALL), *rest]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_help_and_mistakes_come_before_the_slow_imports():
    program = """
import sys
from aad.cli import COMMANDS, main
for arguments in [["--help"], ["train", "model=rige"], *([command, "--help"] for command in COMMANDS)]:
    try:
        main(arguments)
    except SystemExit:
        pass
    assert not {"scipy", "pandas", "torch"} & set(sys.modules), arguments
assert main(["train", "model=crnn_cls", "data=fuglsang2018"]) == 2
assert not {"torch", "lightning"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    "path", sorted(CONF.glob("[ptl]*/[!_]*.yaml")), ids=lambda path: f"{path.parent.name}={path.stem}"
)
def test_every_preset_composes(path):
    extra = ["data@test_data=simulated"] * (path.stem == "cross_dataset")
    cfg = compose([f"{path.parent.name}={path.stem}", *extra], with_hydra=True)
    assert cfg.hydra.runtime.choices[path.parent.name] == path.stem
    assert make_study(resolve(cfg)).model_name == "ridge"


def test_a_model_names_its_preprocessing_and_the_command_line_wins():
    assert compose(["model=ridge"]).preprocess.fs == 20
    assert compose(["model=ridge", "preprocess=wideband"]).preprocess.fs == 64


def test_the_page_on_adding_a_model_works_as_written(tmp_path, monkeypatch):
    page = (ROOT / "docs" / "adding-a-model.md").read_text(encoding="utf-8")
    for name, content in re.findall(r"`(my_models/\S+)`:\n\n```\w+\n(.*?)```", page, re.DOTALL):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    monkeypatch.setattr(sys, "path", list(sys.path))
    arguments = [*re.search(r"^aad (train --config-dir.*)$", page, re.MULTILINE)[1].split(), *SMALL, "data.response=8"]
    arguments += ["data.duration=60", "folds=[0]", "trainer.max_epochs=6"]
    assert main(arguments) == 0
    (folder,) = (tmp_path / "runs").iterdir()
    run = aad.load_run(folder)
    assert run.accuracy["accuracy"].iloc[-1] > 0.7
    assert run.model().kernels().patterns.shape == (8, 14, 8)

    module = tmp_path / "my_models" / "power.py"
    module.write_text(module.read_text().replace(".log()", ".sqrt()"))
    assert main([*arguments, f"output={folder}"]) == 2
