"""Plans of tiny simulated runs, with their trials changed as a test needs."""

from dataclasses import replace

from aad.config.build import make_study, resolve
from aad.config.compose import compose
from aad.training.planning import make_plan

TINY = ["data.n_subjects=2", "data.duration=6", "data.fs=64", "windows=[1,2]", "preprocess=linear"]


def planned(*overrides, change=None):
    study = make_study(resolve(compose([*TINY, *overrides])))
    if change:
        config = study.config | {"control": {"_target_": f"{__name__}.planned"}}
        study = replace(study, config=config, control=lambda trials: [replace(t, **change(t)) for t in trials])
    return make_plan(study)
