"""Finding the recordings in a folder, and the references of each by their names."""

import re
from collections.abc import Mapping, Sequence
from os.path import commonpath
from pathlib import Path

from flowgraph import InputError, expand_home
from hw.files import is_continuation
from hw.formats.columns import words_of
from nodes.tools.evaluation.reference_files import TYPE_WORDS

TRUTH_WORDS = {"truth", "reference", "references", "ref"}
REFERENCE_WORDS = TRUTH_WORDS.union(*TYPE_WORDS.values())
RECORDING_WORDS = {"radar", "iq", "phase", "displacement"}

TEXT_SUFFIXES = {".csv", ".tsv", ".txt"}
RECORDING_SUFFIXES = {".csv", ".tsv", ".bin", ".dat", ".edf", ".h5", ".hdf5", ".lvm", ".mat", ".npy", ".npz"}
RECORDING_SUFFIXES |= {".parquet", ".tdms", ".wav"}


def pair_up(paths: Sequence[Path], references: Sequence[Path] = ()) -> dict[Path, list[Path]]:
    """Each recording among these files and folders, with its references.

    `ann-radar.csv` goes with `ann-ecg.csv` and `truth/ann.csv`, looked for among `references` or else beside it. A
    single recording takes any files that are given, whatever their names.
    """
    paths, references = ([expand_home(path) for path in given] for given in (paths, references))
    if absent := [path for path in (*paths, *references) if not path.exists()]:
        raise InputError("\n".join(f"{path}: there is no such file or folder; check the path" for path in absent))

    files = [path for path in references if not path.is_dir()]
    found = [recording for path in paths for recording in (_recordings_in(path) if path.is_dir() else [path])]
    recordings = [path for path in dict.fromkeys(found) if not any(path.samefile(file) for file in files)]
    if len(recordings) == 1 and files:
        return {recordings[0]: files}

    given = files + [file for folder in references if folder.is_dir() for file in _texts_in(folder)]
    pairs = {path: _matching(path, given if references else _references_in(path.parent)) for path in recordings}
    pairs = {path: [file for file in own if _is_nearest(path, file, pairs)] for path, own in pairs.items()}
    if unused := [file for file in files if not any(file in own for own in pairs.values())]:
        raise InputError(f"{unused[0]}: its name matches no recording; name it like NAME-ecg.csv for NAME.csv")
    if not any(pairs.values()):
        raise InputError(
            f"no reference is found for {', '.join(map(str, paths))}; give --reference FILE, or put NAME-ecg.csv "
            "(or -ppg, -belt, -rates, -beats, -events) beside NAME.csv"
        )
    return pairs


def _is_nearest(recording: Path, reference: Path, pairs: Mapping[Path, Sequence[Path]]) -> bool:
    """Of recordings with the same name, a reference goes with those of its folder, and then those of its case."""

    def nearness(path: Path) -> tuple[int, bool, bool]:
        ours, theirs = path.absolute().parent, reference.absolute().parent
        spelling = {word for word in re.findall(r"[^\W_]+", path.stem) if word.casefold() in _name(path)}
        is_spelt_alike = spelling <= set(re.findall(r"[^\W_]+", reference.stem))
        return len(Path(commonpath([ours, theirs])).parts), ours.name == theirs.name, is_spelt_alike

    return nearness(recording) == max(nearness(path) for path, own in pairs.items() if reference in own)


def _texts_in(folder: Path) -> list[Path]:
    return [path for path in sorted(folder.iterdir()) if path.suffix.lower() in TEXT_SUFFIXES and path.is_file()]


def _is_reference(path: Path) -> bool:
    words = set(words_of(path.stem))
    return bool(words & REFERENCE_WORDS) and "radar" not in words


def _references_in(folder: Path) -> list[Path]:
    inner = [path for path in sorted(folder.iterdir()) if path.name.lower() in TRUTH_WORDS and path.is_dir()]
    return [*filter(_is_reference, _texts_in(folder)), *(file for path in inner for file in _texts_in(path))]


def _recordings_in(folder: Path, deep: bool = True) -> list[Path]:
    """Those of a folder, and of the folders in it, as where each person has their own."""
    found = []
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~$")) or path.name.lower() in TRUTH_WORDS:
            continue
        if path.is_dir():
            # A folder with run.json holds results.
            if deep and not path.is_symlink() and not (path / "run.json").exists():
                found += _recordings_in(path)
        elif path.suffix.lower() in RECORDING_SUFFIXES and not (_is_reference(path) or is_continuation(path)):
            found.append(path)
    return found


def _name(path: Path) -> list[str]:
    return [word for word in words_of(path.stem) if word not in REFERENCE_WORDS | RECORDING_WORDS]


def _matching(recording: Path, candidates: Sequence[Path]) -> list[Path]:
    """Those of the same name. One called just `ecg.csv` goes with the only recording in its folder."""
    others = [path for path in candidates if path != recording]
    if named := [path for path in others if _name(path) == _name(recording)]:
        return named
    unnamed = [path for path in others if not _name(path)]
    return unnamed if unnamed and len(_recordings_in(recording.parent, deep=False)) == 1 else []
