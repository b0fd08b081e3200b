"""The real client, which can reach nothing but a port on loopback that these tests hold."""

import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import wandb

import aad
from aad.cli import main
from tests.loggers.wandb_files import logged_runs, records
from tests.sweeps.tiny import DATA, runs_in, skip_pages_of_single_runs, user_folder


@pytest.fixture(autouse=True)
def client(tmp_path, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("WANDB_BASE_URL", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        for name in ("WANDB_CONFIG_DIR", "WANDB_CACHE_DIR", "WANDB_DATA_DIR", "NETRC"):
            monkeypatch.setenv(name, str(tmp_path / name))
        for name in ("WANDB_API_KEY", "WANDB_IDENTITY_TOKEN_FILE", "WANDB_DIR"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.chdir(tmp_path)
        skip_pages_of_single_runs(monkeypatch)
        yield
        wandb.teardown()


def table(path):
    content = json.loads(path.read_text())
    return [dict(zip(content["columns"], row, strict=True)) for row in content["data"]]


def test_a_sweep_gives_a_closed_run_for_each_job_and_a_repeated_job_keeps_its_id(tmp_path, monkeypatch):
    mortal, _ = user_folder(tmp_path, monkeypatch)
    command = ["train", "-m", *DATA, *mortal, "model.fate=raise,none", "shards=2", "logger=wandb", "output=study"]
    assert main(command) == 1
    first = logged_runs(tmp_path)
    assert len(first) == len({logged.id for logged in first}) == 4
    assert len({logged.group for logged in first}) == 1 and first[0].group.startswith("sweep-")
    codes = {(logged.config["model"]["fate"], logged.config["shard"]): logged.exit_code for logged in first}
    assert codes == {("raise", 0): 1, ("raise", 1): 0, ("none", 0): 0, ("none", 1): 0}

    (run,) = [run for run in runs_in(tmp_path / "study") if run.config["model"]["fate"] == "none"]
    shards = {logged.config["shard"]: logged for logged in first if logged.config["model"]["fate"] == "none"}
    for index, fold in enumerate(run.folds):
        curve = run.curves[run.curves["fold"] == fold]
        assert shards[index % 2].series(f"{fold}/epoch") == [1, 2, 3, 4]
        assert shards[index % 2].series(f"{fold}/validation_loss") == pytest.approx(list(curve["validation_loss"]))
    last = shards[1]
    assert [row["accuracy"] for row in table(last.file("accuracy"))] == pytest.approx(list(run.accuracy["accuracy"]))
    assert [row["subject"] for row in table(last.file("mesd"))] == list(run.mesd["subject"])
    assert last.summary["validation_accuracy"] == run.info["validation_accuracy"]
    assert (shards[0].summary["complete"], last.summary["complete"]) == (False, True)
    assert "simulated" in last.summary["caveats"]
    for figure in ("accuracy", "mesd"):
        assert last.file(f"figures/{figure}").read_bytes().startswith(b"\x89PNG")

    (broken,) = [logged for logged in first if logged.exit_code]
    again = ["model.fate=raise", "shard=0", f"logger.group={broken.group}"]
    assert main([*command, *again]) == 0
    _, resumed = [logged for logged in logged_runs(tmp_path) if logged.id == broken.id]
    assert resumed.exit_code == 0
    assert next(each.run for each in records(next(resumed.files.parent.glob("*.wandb"))) if each.HasField("run")).resume
    assert (broken.series(f"{run.folds[0]}/epoch"), resumed.series(f"{run.folds[0]}/epoch")) == ([1, 2], [3, 4])


@pytest.mark.parametrize("key", [None, pytest.param("0" * 40, marks=pytest.mark.slow)], ids=["no login", "no network"])
def test_it_goes_offline_without_a_prompt(key, tmp_path, monkeypatch, capsys):
    monkeypatch.delenv("WANDB_MODE")
    if key:
        monkeypatch.setenv("WANDB_API_KEY", key)
    aad.train(DATA, "logger=wandb")
    assert [logged.exit_code for logged in logged_runs(tmp_path)] == [0]
    assert "wandb sync" in (told := capsys.readouterr().err)
    assert "could not" not in told


@pytest.mark.slow
def test_it_goes_offline_if_the_server_refuses_it(tmp_path, monkeypatch, capsys):
    class Refusal(BaseHTTPRequestHandler):
        def do_POST(self):
            self.send_error(401)

        do_HEAD = do_POST

    with ThreadingHTTPServer(("127.0.0.1", 0), Refusal) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("WANDB_BASE_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("WANDB_API_KEY", "0" * 40)
        monkeypatch.delenv("WANDB_MODE")
        aad.train(DATA, "logger=wandb")
        server.shutdown()
    assert "could not start online" in capsys.readouterr().err
    assert [logged.exit_code for logged in logged_runs(tmp_path)] == [0]


def test_a_job_whose_run_was_deleted_gets_a_new_one(tmp_path, monkeypatch):
    asked, start = [], wandb.init

    def server(mode, **options):
        asked.append(options["id"])
        if options["id"] == asked[0]:
            raise wandb.errors.CommError(f"run ID {asked[0]} was previously created and deleted; try a new run id")
        return start(mode="offline", **options)

    monkeypatch.setattr(wandb, "init", server)
    monkeypatch.setattr("aad.loggers.wandb_logger._can_go_online", lambda: True)
    run = aad.train(DATA, "logger=wandb", "logger.mode=online")
    (logged,), (kept,) = logged_runs(tmp_path), run.path.glob("wandb/*.id")
    assert logged.id == kept.read_text() == asked[1] != asked[0]


@pytest.mark.parametrize(
    "broken", ["wandb.init", *(pytest.param(f"wandb.Run.{name}", marks=pytest.mark.slow) for name in ("log", "finish"))]
)
def test_a_failure_of_wandb_does_not_fail_training(broken, monkeypatch, capsys):
    def fail(*args, **kwargs):
        raise RuntimeError("out of order")

    with monkeypatch.context() as patch:
        patch.setattr(broken, fail)
        run = aad.train(DATA, "model=nn_sr", "trainer.max_epochs=2", "logger=wandb")
    assert not run.info["missing"] and not run.info["failed"]
    assert "out of order" in capsys.readouterr().err
