"""From a composed config to the typed settings that everything below takes."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from omegaconf import DictConfig, OmegaConf

from aad.config.compose import explained
from aad.datasets.source import Source
from aad.errors import InputError, check_number
from aad.preprocessing.pipeline import Preprocess
from aad.runs.study import Factory, Hardware, Recipe, Share, Study, construct
from aad.separation.hearing_aid import Separation
from aad.separation.scene import Scene
from aad.separation.separator import Separator
from aad.splits.directions import Directions
from aad.splits.protocols import Protocol
from aad.training.observer import Observer
from aad.user_code import refresh

Config = dict[str, Any]


def resolve(cfg: DictConfig) -> Config:
    """The config as plain values, without Hydra's own part."""
    own = OmegaConf.masked_copy(cfg, [str(key) for key in cfg if key != "hydra"])
    with explained([]):
        return cast(Config, OmegaConf.to_container(own, resolve=True, throw_on_missing=True))


def make_source(config: Config, key: str = "data") -> Source:
    return make_factory(config[key], key)()


def make_preprocess(config: Config) -> Preprocess:
    return construct(Preprocess, "preprocess", config["preprocess"])


def make_separation(config: Config) -> Separation | None:
    """None for the clean streams."""
    settings = dict(config.get("separation") or {})
    if settings.get("_target_") is None:
        return None
    name, train_on = settings.pop("name", None), settings.pop("train_on", "clean")
    factory = make_factory(settings, "separation")
    separator = Separator(factory.locate(), factory.arguments)
    return Separation(str(name or separator.name), separator, construct(Scene, "scene", config["scene"]), train_on)


def without_unused(config: Config) -> tuple[Config, tuple[str, ...]]:
    """The config without a separation and a scene that have no effect, and a warning if either was set.

    Runs that differ only in those are then one run.
    """
    if (config.get("separation") or {}).get("_target_") is None:
        typed = construct(Scene, "scene", config.get("scene", {})) != Scene()
        remarks = ("With separation=clean there is no room, so scene has no effect.",) * typed
    else:
        from aad.runs.checkpoint import model_class

        if model_class(make_factory(config["model"], "model")).decodes == "stream":
            return config, ()
        remarks = ("A direction decoder reads no sound, so separation and scene have no effect.",)
    return {key: value for key, value in config.items() if key not in ("separation", "scene")}, remarks


def make_logger(config: Config) -> Observer:
    return make_factory(config["logger"], "logger")()


def make_study(config: Config, in_sweep: bool = False) -> Study:
    """Under a sweep, `output` is the parent of the jobs' folders."""
    config, remarks = without_unused(config)
    model, trainer = dict(config["model"]), dict(config["trainer"])
    recipe, name = make_recipe(model.pop("recipe"), trainer.pop("max_epochs")), model.pop("name")
    factory = make_factory(model, "model")
    protocol = construct(Protocol, "protocol", config["protocol"])
    if protocol.training != "finetune" and (protocol.training == "other_dataset") != bool(config.get("test_data")):
        raise InputError(
            "protocol=cross_dataset and a second dataset go together (finetune may also take one), as in: "
            "protocol=cross_dataset data=das2015 data@test_data=fuglsang2018"
        )
    windows, seeds = _items(config["windows"], "windows"), _items(config["seed"], "seed")
    for seconds in windows:
        check_number("Each of windows", seconds, above=0)
    for seed in seeds:
        check_number("seed", seed, at_least=0, whole=True)
    if config["hop"] is not None:
        check_number("hop", config["hop"], above=0)
    impostors, spacing = config.get("impostors") or 0, config.get("impostor_spacing")
    check_number("impostors", impostors, at_least=0, below=64, whole=True)
    if spacing is not None:
        check_number("impostor_spacing", spacing, at_least=1)
    folds = None if config["folds"] is None else _items(config["folds"], "folds")
    conditions = config["select"]["conditions"]
    study = Study(
        config=config,
        source=make_source(config),
        preprocess=make_preprocess(config),
        model=factory,
        model_name=str(name or factory.target.rpartition(".")[2].lower()),
        recipe=recipe,
        protocol=protocol,
        directions=construct(Directions, "direction", config["direction"]),
        windows=tuple(sorted({float(seconds) for seconds in windows})),
        hop=config["hop"],
        seeds=tuple(dict.fromkeys(seeds)),
        hardware=construct(Hardware, "trainer", trainer),
        share=Share(folds, config["shard"], config["shards"], config["final"]),
        test_source=make_source(config, "test_data") if config.get("test_data") else None,
        conditions=None if conditions is None else tuple(map(str, _items(conditions, "select.conditions"))),
        control=make_factory(config["control"], "control")() if config.get("control") else None,
        impostors=impostors,
        impostor_spacing=spacing,
        separation=make_separation(config),
        remarks=remarks,
    )
    if config["output"] is None:
        return study
    output = Path(str(config["output"])).expanduser()
    return replace(study, parent=output) if in_sweep else replace(study, output=output)


def make_recipe(settings: Config, max_epochs: int | None = None) -> Recipe:
    settings = settings | {
        "optimizer": make_factory(settings["optimizer"], "model.recipe.optimizer"),
        "scheduler": settings["scheduler"] and make_factory(settings["scheduler"], "model.recipe.scheduler"),
        "max_epochs": settings["max_epochs"] if max_epochs is None else max_epochs,
    }
    return construct(Recipe, "model.recipe", settings)


def make_factory(node: object, key: str) -> Factory:
    if not isinstance(node, Mapping) or not isinstance(node.get("_target_"), str):
        raise InputError(f"{key} needs a _target_: the import path of its class.")
    if "@" not in node["_target_"]:  # A class that was passed as an object stays the one that it is.
        refresh(node["_target_"].rpartition(".")[0])
    return Factory(node["_target_"], {name: value for name, value in node.items() if name != "_target_"})


def _items(value: Any, key: str) -> tuple[Any, ...]:
    """One value stands for a list of one."""
    if value == []:
        raise InputError(f"{key} is empty, but needs at least one value.")
    return tuple(value) if isinstance(value, list) else (value,)
