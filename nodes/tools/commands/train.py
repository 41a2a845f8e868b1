"""`flowgraph train`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from nodes.tools.training.fitting import Counts


class Classifier(StrEnum):
    svm = "svm"
    tree = "tree"
    logistic = "logistic"
    knn = "knn"


def train(
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to save the model, as JSON.")],
    files: Annotated[
        list[Path] | None, typer.Argument(help="I/Q recordings, each with NAME-labels.csv beside it.")
    ] = None,
    simulated: Annotated[int, typer.Option(metavar="N", min=0, help="Add this many simulated people.")] = 0,
    classifier: Annotated[Classifier, typer.Option(help="Hoang's quadratic SVM, or a rival.")] = Classifier.svm,
    published: Annotated[
        bool, typer.Option("--published", help="Only the paper's eight features, of 10.24 s.")
    ] = False,
    compare: Annotated[bool, typer.Option("--compare", help="Cross-validate the other classifiers too.")] = False,
    rate: Annotated[float | None, typer.Option(metavar="HZ", help="Samples a second, if the files do not say.")] = None,
    carrier: Annotated[
        float | None, typer.Option(metavar="HZ", help="The radar's frequency, as given to analyze.")
    ] = None,
    columns: Annotated[str | None, typer.Option(metavar="I,Q", help="The names or numbers of the columns.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file of --out.")] = False,
) -> None:
    """Fit the movement gate to labelled recordings, and cross-validate it by recording.

    Labels have the columns start_s and end_s of each movement, or time_s and state for each second. The truth that
    `flowgraph simulate` writes serves too.
    """
    from flowgraph import InputError
    from nodes.json_files import refuse_to_replace, save_stored
    from nodes.tools.analysis.iq_recording import read_iq
    from nodes.tools.training.fitting import cross_validate, pooled, train_gate
    from nodes.tools.training.labels import labelled_examples
    from nodes.tools.training.simulated import simulated_examples

    refuse_to_replace(out, overwrite)
    paths = list({path.resolve(): path for path in files or () if not path.name.endswith("-labels.csv")}.values())
    if not paths and not simulated:
        raise InputError("there is nothing to train on; name two or more labelled recordings, or give --simulated N")

    recordings = [labelled_examples(path, read_iq(path, rate, columns, carrier), published) for path in paths]
    recordings += [simulated_examples(seed, published) for seed in range(simulated)]

    print(f"{'Held out':<32}{'right':>8}{'still passed':>22}{'movements marked':>22}")
    counts = cross_validate(recordings, classifier.value)
    for path, count_seconds in zip(paths, counts, strict=False):
        _print_counts(path.name, count_seconds)
    _print_counts(f"all {len(recordings)}, {classifier.value}", pooled(counts))
    for rival in Classifier if compare else ():
        if rival != classifier:
            _print_counts(f"all {len(recordings)}, {rival.value}", pooled(cross_validate(recordings, rival.value)))

    sources = [f"{len(paths)} labelled recordings"] * bool(paths) + [f"{simulated} simulated people"] * bool(simulated)
    save_stored(train_gate(recordings, classifier.value, " and ".join(sources)), out)
    print(f"Saved. Use it with --set gate_model={out}")


def _print_counts(name: str, count_seconds: "Counts") -> None:
    still, moving = (
        f"{count_seconds.still_passed} of {count_seconds.still} s",
        f"{count_seconds.moving_marked} of {count_seconds.moving} s",
    )
    print(f"{name:<32}{count_seconds.accuracy:>8.1%}{still:>22}{moving:>22}")
