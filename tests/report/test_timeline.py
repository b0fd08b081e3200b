import numpy as np

from aad.online.tracker import Decision
from aad.online.whole_recordings import Decoded
from aad.report.timeline import MOST_ROWS, timeline_figure, write_timeline
from aad.trial import Trial


def decoded(subject, choices=(0, 0, None, 1)):
    trial = Trial(subject, "1", np.empty((0, 50)), 10, (), attended=np.arange(50) // 30, azimuths=np.array([-90, 90]))
    beliefs = {0: np.array([0.9, 0.1]), 1: np.array([0.2, 0.8]), None: np.full(2, np.nan)}
    decisions = [Decision(n + 1.0, n, c, beliefs[c], np.full(2, 0.5), np.zeros(2)) for n, c in enumerate(choices)]
    return Decoded(trial, ("stream1", "stream2"), np.arange(2)[:, None].repeat(50, 1), 1.0, decisions)


def test_bars_and_probabilities_lie_where_they_happened():
    (axes,) = timeline_figure([decoded("S1"), decoded("S1", ()), decoded("S1")]).axes
    spans = [[tuple(path.get_extents().intervalx) for path in bar.get_paths()] for bar in axes.collections]
    assert spans[:2] == [[(0, 3), (3, 5)], [(1, 3), (4, 5)]]
    values, edges, _ = axes.patches[-1].get_data()
    np.testing.assert_array_equal(values, [0.9, 0.9, np.nan, 0.2])
    assert edges.tolist() == [11, 12, 13, 14, 15]


def test_names_stay_text_and_what_is_left_out_is_said(tmp_path):
    write_timeline([decoded("$\\x{$")], tmp_path / "timeline.svg", "simulated")
    assert all(text in (tmp_path / "timeline.svg").read_text() for text in ("$\\x{$, trial 1", "simulated"))
    figure = timeline_figure([decoded(f"S{number}", ()) for number in range(MOST_ROWS + 1)])
    assert f"first {MOST_ROWS} of {MOST_ROWS + 1} trials" in figure.texts[0].get_text()
