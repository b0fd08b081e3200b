"""Preprocess a dataset into the cache, so that later jobs start at once.

  aad prepare data=fuglsang2018 model=crnn_cls

Give the overrides of the training command: each model names its own preprocessing. AAD_CACHE moves the cache.
"""

from collections.abc import Sequence

from aad.cli.arguments import read_config
from aad.files import cache_dir


def main(argv: Sequence[str]) -> int:
    config = read_config("prepare", __doc__, argv)
    from aad.config.build import make_preprocess, make_source, make_study

    settings = make_preprocess(config)
    sources = [make_source(config, key) for key in ("data", "test_data") if config.get(key)]
    n_subjects = [len(source.subjects()) for source in sources]  # Missing data is told before the slow imports.

    from aad.cli.terminal import plain_console
    from aad.preprocessing import cache

    console, log = plain_console(), plain_console(stderr=True)
    for source, count in zip(sources, n_subjects, strict=True):
        trials = cache.load(source, settings, lambda subject: log.print(f"Preprocessing {subject}")).trials
        minutes = sum(trial.duration for trial in trials) / 60
        console.print(
            f"{source.name} is ready: {count} subject{'s' * (count != 1)}, {len(trials)} trials, "
            f"{minutes:.1f} minutes at {trials[0].fs:g} Hz."
        )
    if config["separation"]["_target_"] and (study := make_study(config)).separation:
        from aad.training.inputs import load_inputs

        load_inputs(study, lambda what: log.print(f"Preparing {what}"))
        console.print(f"The sound of separation={study.separation.name} is ready.")
    console.print(f"Cache: {cache_dir()}")
    return 0
