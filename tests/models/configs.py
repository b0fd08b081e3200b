"""Every model, found through its config."""

from functools import cache

from aad.config.build import make_study, resolve
from aad.config.compose import CONF, compose
from aad.models.base.decoder import ClosedForm

MODELS = sorted(path.stem for path in (CONF / "model").glob("[!_]*.yaml"))


@cache
def study_of(name, *overrides):
    return make_study(resolve(compose([f"model={name}", *overrides])))


def is_network(name):
    return not issubclass(study_of(name).model.locate(), ClosedForm)
