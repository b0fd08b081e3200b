import gzip
import struct
import sys

import mne
import numpy as np
import pytest

from aad.datasets.manifest.library import Library, Options
from aad.formats.references import parse_reference
from tests.datasets.manifest.lab import FS, NAMES, SIDES
from tests.formats.lab_files import write_edf


def edf(lab, **options):
    write_edf(lab.folder / "s.edf", dict(zip(NAMES, lab.eeg, strict=True)), 20, **options)


def test_edf_with_a_pause_keeps_its_clock(lab):
    edf(lab, onsets=[*range(10), *range(40, 50)], marks=[(45, "story")])
    for start in (45, "marker:story"):
        np.testing.assert_allclose(lab.one(eeg="s.edf", start=start, **SIDES).eeg, lab.eeg[:, 15 * FS :], atol=0.07)
    assert "on its clock, which counts gaps" in lab.one(eeg="s.edf", start=45, **SIDES).notes[0]
    assert "gap from 10 to 40 s" in lab.refusal({"eeg": "s.edf", "start": 5, "stop": 45, **SIDES})


def test_edf_of_annotations_alone(lab):
    write_edf(lab.folder / "s.edf", {}, 1, marks=[(0, "story")])
    assert "row 2: eeg (s.edf): it holds annotations and no signal" in lab.refusal({"eeg": "s.edf"})


def test_gzip_leaves_no_files_behind(lab, monkeypatch):
    edf(lab)
    (scratch := lab.folder / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    packed = gzip.compress((lab.folder / "s.edf").read_bytes())
    (lab.folder / "s.edf.gz").write_bytes(packed)
    (lab.folder / "cut.edf.gz").write_bytes(packed[:-999])
    np.testing.assert_allclose(lab.one(eeg="s.edf.gz").eeg, lab.eeg, atol=0.07)
    assert "truncated" in lab.refusal({"eeg": "cut.edf.gz"})
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("dtype", ["<i2", "<i4"])
def test_neuroscan_files_that_do_not_state_their_width(lab, dtype):
    head, samples = bytearray(900 + 75 * 4), np.round(10 * lab.eeg).T.astype(dtype).tobytes()
    struct.pack_into("<H4xH", head, 370, 4, FS)
    struct.pack_into("<i", head, 886, len(head) + len(samples))
    for n, name in enumerate(NAMES):
        struct.pack_into("<10s9xff32xf8xf", head, 900 + 75 * n, name.encode(), n, n * n, 20.48, 1)
    (lab.folder / "s.cnt").write_bytes(head + samples + struct.pack("<Bii", 2, 0, 0))
    np.testing.assert_allclose(lab.one(eeg="s.cnt").eeg, lab.eeg, atol=0.06)


def test_whole_files_are_never_called_truncated(lab, monkeypatch):
    raw = mne.io.RawArray(lab.eeg * 1e-6, mne.create_info(NAMES, FS, "eeg"), verbose="error")
    raw.export(lab.folder / "s.vhdr", verbose="error")
    with (lab.folder / "s.vmrk").open("a") as file:
        print("Mk1=Stimulus,S  1,9000,1,0", file=file)
    assert "1 marker(s) past its end" in lab.one(eeg="s.vhdr").notes[0]
    monkeypatch.setitem(sys.modules, "antio", None)
    for name, cause in [("a.cnt", "pip install antio"), ("a.docx", "known EEG format"), ("a.edf", "not an EDF")]:
        (lab.folder / name).write_bytes(b"RIFF" + bytes(2000))
        assert cause in lab.refusal({"eeg": name})
        assert "truncated" not in lab.refusal({"eeg": name, "stream1": "a.docx"}).replace(str(lab.folder), "")
    (lab.folder / "s.eeg").unlink()
    assert "a file that belongs to it is missing" in lab.refusal({"eeg": "s.vhdr"})


@pytest.mark.parametrize(
    ("name", "n_eeg", "fs", "n_samples"),
    [
        *((f"openbci_{version}.txt", 8, 250, 5000) for version in ("v6", "v5", "old")),
        ("muse_lsl.csv", 4, 256, 6180),
        ("test_reduced.edf", 124, 512, 3072),
        ("chtypes_edf.edf", 29, 200, 1000),
        ("tiny_test.edf", 104, 2048, 4096),
        ("dataSub1.mat:eeg.data{1,20}", 4, 128, 11),
        ("testv2.vhdr", 28, 1000, 7900),
        ("scan41_short.cnt", 124, 400, 3070),
        ("test-user-annotation.cnt", 64, 500, 8216),
        ("test_egi.raw", 256, 250, 77),
        ("test_nicolet_raw.data", 23, 256, 512),
        ("test_bdf_stim_channel.bdf.gz", 3, 500, 5000),
        ("test_bdf_stim_channel Curry 8.cdt", 3, 500, 5000),
        ("minimal.xdf", 3, 10, 9),
        ("clock_resets.xdf", 8, pytest.approx(93, abs=0.5), 12876 + 14939),
    ],
)
def test_real_files(real_data, name, n_eeg, fs, n_samples):
    library, reference = Library([], Options()), parse_reference(name, real_data / "lab_files")
    recording = library.recording(reference)
    assert (len(library.layout(reference, "").eeg), recording.fs, recording.n_samples) == (n_eeg, fs, n_samples)
    assert not recording.truncated
