from aad.report.published import matching, published
from aad.report.selection import Entry, Selection
from tests.report.folders import tables, write_run


def test_figures_show_only_where_data_protocol_and_settings_match(tmp_path):
    def values(name, *overrides, **options):
        run = write_run(tmp_path / name, *overrides, subjects=1, **{"model": "fbcsp", "data": "das2015"} | options)
        return [figure.value for figure in matching(Entry(run))]

    assert values("a", "protocol=random_segments") == [4.1]
    assert values("b", "protocol=random_segments", "preprocess.channels=ears") == [4.74]
    assert values("c", "protocol=random_segments", "preprocess.channels=central38") == []
    assert values("d", "protocol=random_segments", windows=(2.0, 5.0)) == []
    assert values("e", "protocol=random_segments", data="simulated") == []
    assert values("f") == []


def test_an_experiment_on_other_data_says_so(tmp_path):
    run = write_run(tmp_path / "a", "protocol=holdout", "paper=crnn", model="crnn_cls", strength=99)
    row = tables(published(Selection([run])))["published"].iloc[0]
    assert row[["window", "measured", "published", "data"]].tolist() == [5, 100, 90.9, "fu2021 (not this run's data)"]
