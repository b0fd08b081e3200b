"""What a channel's name says: its standard spelling, and whether it is that of an electrode or of something else."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cache

from aad.dsp.channels import channel_key, montage_channels
from aad.errors import InputError

EYES = re.compile(r"eog|^(lo|io|so)[12]$")
NEAR_SCALP = re.compile(
    r"eye|auge|oog|oeil|canth|blink|ear|lobe|ohr|nas|(?<!p)ref|gnd|ground|drl|cms|^[hv][a-z]?\d?$|\ba[12]$"
)
"""Eye and reference electrodes, whose signal is much like the EEG's."""

_OTHER = re.compile(
    r"ecg|ekg|emg|mast|trig|status|marker|photo|audio|sound|speech|diode|accel|batter|quality|imped|time|"
    r"^(exg|ext|aux|bip|gsr|erg|resp|plet|temp(?!or)|acc|gyro|misc|sti|event|annot|counter|packet|sample|"
    r"aud|mic|env|analog|digital|interpol|notused|not used|unused|breath|pulse|heart|skin|light|magnet|headband)|"
    r"(?<![a-z])(aux|dc|din|dio|ttl|cq|eq|hsi|rawcq|pow|mot|ppg|bvp|eda|scr|scl|s[ap]o2|osat|snd|wav|voice|"
    r"delta|theta|alpha|beta|gamma|index|other|digi|saw)(?![a-z])|"
    r"^(m[12]|[lr]m|[lr]pa|nose|[xyz]_dir)$"
)
# The 10-05 system's further places, cEEGrid, ANT's equidistant caps, and whatever is said to be in the ear.
_ELECTRODE = re.compile(
    r"(fp|af|fc|ft|cp|tp|po|cb|sp|oi|[fctpoin]|[afctpoi]{3})(\d\d?h?|z)|[lr]\d\d?[ab]?|\d\d?[lrz][a-e]?|"
    r".*((?<![a-z])in.?ear|ear\D{0,6}\d|grid|vertex|vref|concha|canal).*"
)
_IN_EAR = re.compile(r"ex?[lr][a-l]")
_BANKS = tuple(f"{bank}{n}" for bank in "abcdefgh" for n in range(1, 33))
_SERIES = 3


def key_of(label: str) -> str:
    """As `channel_key`, and without what recorders add to an electrode's name, as in "C3-A2" or "RAW_TP9"."""
    key = channel_key(label.strip("'\""))
    bare = re.sub(r"^(eeg|raw)[-_.: ]|[-:](ref|le|avg?|a[12]|m[12])$", "", key)
    bare = re.sub(r"\s*[(\[][uµμm]?v[)\]]$", "", bare)
    return bare if bare != key and bare in standard_names() else key


@cache
def standard_names() -> dict[str, str]:
    return {name.lower(): name for name in montage_channels("standard_1005")}


def is_standard(label: str) -> bool:
    return key_of(label) in standard_names()


def without_affix(keys: dict[int, str]) -> dict[int, str]:
    """Without what a recorder puts before or after most names, as in "1-Fp1", "Amp_Fp1" or "Fp1_avg"."""
    for pattern in (r"(?P<affix>.*[-_.: ])(?P<name>\w+)", r"(?P<name>[a-z\d]+)(?P<affix>[-_.: ].*)"):
        parts = [found for key in keys.values() if (found := re.fullmatch(pattern, key))]
        affixes = Counter(part["affix"] for part in parts if is_standard(part["name"]) or part["name"] in _BANKS)
        for affix, count in affixes.most_common(1):
            bare = {row: key.removeprefix(affix).removesuffix(affix) for row, key in keys.items()}
            if count > len(keys) / 3 and len(set(bare.values())) == len(keys) and not _OTHER.search(affix):
                return bare
    return keys


def named_as_others(keys: Sequence[str]) -> set[int]:
    """The rows whose names are those of other sensors, or of references."""
    in_ear = [key for key in keys if _IN_EAR.fullmatch(key)]  # ERG is a retinogram, unless ELG or ERA is there too.
    rows = {n for n, key in enumerate(keys) if _OTHER.search(key) and not (len(in_ear) > 1 and key in in_ear)}
    # In a cap that is numbered A1, A2, A3 and on, the first two are on the scalp.
    if not any(re.fullmatch(r"a([3-9]|\d\d)", key) for key in keys):
        rows |= {n for n, key in enumerate(keys) if key in ("a1", "a2")}
    return rows


def strangers(keys: dict[int, str], montage: str | None) -> set[int]:
    """The rows that follow no system of naming electrodes, in a file whose other channels do."""
    known = {*standard_names(), *(name.lower() for name in (montage_channels(montage) if montage else ()))}
    in_ear = {n for n, key in keys.items() if _IN_EAR.fullmatch(key)}

    def is_electrode(key: str) -> bool:
        parts = re.split(r"\s*[-:]\s*", re.sub(r"^(eeg|pol)[-_.: ]", "", key))  # A bipolar channel has two.
        return any(name in known or _ELECTRODE.fullmatch(name) for name in (key, *parts[: len(parts) <= 2]))

    named = {n for n, key in keys.items() if is_electrode(key)} | (in_ear if len(in_ear) > 1 else set())
    stems = {n: re.sub(r"\d+", "#", key) for n, key in keys.items() if re.search(r"\d", key)}
    sizes = Counter(stems.values())
    numbered = {n for n, stem in stems.items() if sizes[stem] >= _SERIES} - named
    # Beside a cap, a few numbered channels are the amplifier's spare inputs. Many are a grid of their own.
    cap = {n for n in named if stems.get(n) not in {stems[row] for row in numbered}}
    if len(cap) >= len(numbered):
        numbered = {n for n in numbered if sizes[stems[n]] > 8}
    electrodes = named | numbered
    return set(keys) - electrodes if len(electrodes) >= min(4, max(2, len(keys) / 2)) else set()


def in_montage(names: list[str], montage: str) -> list[str]:
    """Names in a montage's spelling. Channels that are merely numbered take its names in order, or by number."""
    cap = {name.lower(): name for name in montage_channels(montage)}
    keys, order = [name.lower() for name in names], list(cap.values())
    found = sum(key in cap for key in keys)
    numbers = [re.fullmatch(r"(?:(?:exg )?ch\w*?|eeg|e|var)?[ _-]?(\d+)", key) for key in keys]
    in_banks = montage.lower().startswith("biosemi") and set(keys) <= set(_BANKS)
    if found > len(keys) / 2 or not (in_banks or all(numbers)):
        if not found:
            raise InputError(f"data.montage is {montage}, which has none of the channels {', '.join(names)}.")
        return [cap.get(key, name) for key, name in zip(keys, names, strict=True)]
    places = [_BANKS.index(key) for key in keys] if in_banks else [int(each[1]) - 1 for each in numbers if each]
    if len(cap) == len(names) and not (in_banks and max(places) < len(cap)):
        return order
    # Fewer channels keep their places, if their numbers show which are missing.
    has_holes = max(places) >= len(places) or in_banks
    if has_holes and len(cap) / 2 < len(places) and 0 <= min(places) <= max(places) < len(cap):
        return [order[place] for place in places]
    raise InputError(
        f"it has {len(names)} EEG channels, but the montage {montage} has {len(cap)}. "
        "Choose another data.montage, or give the numbers of the other channels in the column eog or in data.aux."
    )
