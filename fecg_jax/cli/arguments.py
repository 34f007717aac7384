"""The command line's grammar. It imports nothing heavy."""

import argparse
import functools
import math
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

from absl import flags
from absl.flags import argparse_flags

from fecg_jax.clock import parse_clock
from fecg_jax.errors import InputError

# Keyword of `fecg_jax.simulate`, default, placeholder, meaning.
SIMULATION_OPTIONS = (
    ("seconds", 60.0, "S", "the length"),
    ("seed", 0, "N", "chooses the anatomy, the electrodes, the beats and the noise"),
    ("fs", 500.0, "HZ", "the sampling rate"),
    ("leads", 4, "N", "how many abdominal leads"),
    ("fetal_bpm", 140.0, "BPM", "the fetal baseline rate"),
    ("maternal_bpm", 80.0, "BPM", "the mother's baseline rate"),
    ("fetal_ratio", 0.25, "R", "the fetal QRS peak over the mother's; 0 for no fetus"),
    ("noise_ratio", 0.02, "R", "the RMS of the noise over the mother's peak"),
    ("decelerations_per_min", 0.0, "N", "how often the fetal rate dips"),
    ("contractions_per_10_min", 0.0, "N", "how often the uterus contracts"),
    (
        "deceleration_type",
        "",
        "NAME",
        "the deceleration with each contraction: early, late, variable or prolonged",
    ),
    ("ectopic_share", 0.0, "P", "the share of fetal beats that come early"),
    ("dropped_share", 0.0, "P", "the share of fetal beats that are not conducted"),
    (
        "pattern",
        "",
        "NAME",
        "the fetal rhythm: bigeminy, trigeminy, blocked-early, block, tachycardia, "
        "or in-step-2:1, in-step-3:2 or in-step-1:1 with the mother",
    ),
    ("episode_s", 0.0, "S", "the pattern comes and goes for this long; 0 for throughout"),
    ("twin_bpm", 0.0, "BPM", "the baseline rate of a second fetus; 0 for none"),
    ("maternal_shape", "usual", "NAME", "her beat: usual, tall-t or wide"),
    ("mimic", "", "NAME", "what recurs like a fetus: footfalls, pacemaker, flutter, pump or tape"),
    ("mimic_ratio", 0.25, "R", "its height over the mother's peak"),
)

DEFAULT_MODEL = "cunet"
PLUGIN_HELP = "a Python file or module that registers your own activations, networks or losses; repeatable"

# These parse their own flags, with absl, and their `run` takes them as `arguments`.
_JOBS = {
    "train": "train a network, or continue its training",
    "evaluate": "score a method on evaluation sets",
    "ablate": "train and score each arm of a sweep, and tabulate them",
}


def parse_arguments(argv: Sequence[str]) -> dict[str, Any]:
    """The subcommand under "command", and the keywords of its `run`. Exits on help or a usage error."""
    if argv and argv[0] in _JOBS:
        return {"command": argv[0], "arguments": list(argv[1:])}
    # Flags that other modules of the process define are not this command's.
    parser = argparse_flags.ArgumentParser(
        prog="fecg",
        description="Finds the fetal heartbeat in ECG from the mother's abdomen. Start with: fecg demo",
        epilog="Research software, not a medical device.",
        inherited_absl_flags=flags.FlagValues(),
    )
    version = next((found.version for found in metadata.distributions(name="fecg_jax")), "unknown")
    parser.add_argument("--version", action="version", version=f"fecg_jax {version}")
    commands = parser.add_subparsers(
        dest="command",
        required=True,
        # An abbreviation that works today would break when a later release adds a flag.
        parser_class=functools.partial(argparse.ArgumentParser, allow_abbrev=False),  # type: ignore[call-overload]
    )
    for name, add_options, summary in (
        ("demo", _add_demo, "simulate a recording, extract from it, and score against the truth"),
        ("extract", _add_extract, "write the fetal beats, heart rate, waveform and a report for recordings"),
        ("review", _add_review, "inspect and correct the beats of a recording in the browser"),
        ("compare", _add_compare, "score results against reference beats or a monitor's heart rate"),
        ("cohort", _add_cohort, "write cohort.csv again from the results in a folder, as after corrections"),
        ("analyze", _add_analyze, "measure a heart rate trace or a file of beats, and draw it on CTG paper"),
        ("live", _add_live, "show both heart rates while the signal arrives from a pipe, LSL or a file"),
        ("simulate", _add_simulate, "write a simulated recording with its true beats, as EDF+ or WFDB"),
        ("models", lambda _: None, "list the methods, with their papers, sizes, training data and scores"),
        ("download", _add_download, "fetch a public database from PhysioNet"),
    ):
        add_options(
            commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        )
    for name, summary in _JOBS.items():
        commands.add_parser(name, help=summary)
    try:
        return vars(parser.parse_args(list(argv) or ["--help"]))
    except (flags.Error, UnicodeDecodeError) as error:
        raise InputError(f"--flagfile needs a text file with one argument a line: {error}") from error


def _add_plugins(parser: argparse.ArgumentParser) -> None:
    """For each command that builds a network. `main` loads them, so its `run` has no such keyword."""
    parser.add_argument("--plugin", action="append", default=[], metavar="FILE_OR_MODULE", help=PLUGIN_HELP)


def _add_demo(parser: argparse.ArgumentParser) -> None:
    _add_results_folder(parser)
    _add_plugins(parser)


def _add_results_folder(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=_path,
        default="fecg_out",
        metavar="DIR",
        help="each recording's results go into a folder of its name in here (default: %(default)s)",
    )


def _add_extract(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths",
        nargs="+",
        type=_path,
        metavar="FILE",
        help="a recording as EDF, BDF, WFDB, BrainVision, XDF, AcqKnowledge, Monica, Matonia, MATLAB, HDF5, "
        "NumPy, Excel or text; a folder of them; or a manifest",
    )
    _add_results_folder(parser)
    _add_leads_and_model(parser)
    parser.add_argument(
        "--start", type=_time, default=0.0, metavar="TIME", help="begin here, in seconds or as [H:]MM:SS"
    )
    parser.add_argument("--stop", type=_time, default=math.inf, metavar="TIME", help="end here")
    parser.add_argument(
        "--beats", type=_path, metavar="FILE", help="corrected fetal beats, to use in place of those found"
    )
    _add_exclude(parser, "report no fetal beat or rate in this stretch of the file")
    _add_paper_speed(parser)
    parser.epilog = "Exits with 0 if every recording was read, and with 2 if one was not."


def _add_exclude(parser: argparse.ArgumentParser, meaning: str) -> None:
    parser.add_argument(
        "--exclude", type=_span, action="append", default=[], metavar="FROM-TO", help=f"{meaning}; repeatable"
    )


def _add_paper_speed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--paper-speed",
        type=int,
        choices=(1, 3),
        default=1,
        help="centimetres a minute on the printed CTG (default: %(default)s)",
    )


def _add_review(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "path",
        type=_path,
        metavar="FOLDER_OR_RECORDING",
        help="a folder of results, or a recording, which is extracted first unless --out has its results",
    )
    parser.add_argument("--recording", type=_path, metavar="FILE", help="the folder's input, if it has moved")
    parser.add_argument(
        "--port", type=_port, default=0, metavar="N", help="the port on 127.0.0.1 (default: a free one)"
    )
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    _add_results_folder(parser)
    _add_leads_and_model(parser)
    parser.epilog = "Each edit is stored at once. Ctrl-C updates the report and the tables, and finishes."


def _add_compare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "results", type=_path, metavar="RESULT", help="a folder of results, or the --out of a whole study"
    )
    parser.add_argument(
        "reference",
        type=_path,
        metavar="REFERENCE",
        help="a file of beats or a heart rate trace; or a study's folder or manifest",
    )
    parser.add_argument(
        "--kind", choices=("beats", "rate"), help="what the reference must be (default: what it holds)"
    )
    parser.add_argument("--align", action="store_true", help="estimate the offset between the two clocks")
    parser.add_argument(
        "--offset", type=_seconds, default=0.0, metavar="S", help="add this to the reference's times"
    )
    parser.add_argument(
        "--fs", type=_rate, metavar="HZ", help="the reference's sampling rate, where it states none"
    )
    _add_exclude(parser, "leave this stretch of the recording's file out")
    parser.add_argument(
        "--out", type=_path, metavar="DIR", help="for the table and the plots (default: RESULT/comparison)"
    )


def _add_cohort(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "out", nargs="?", type=_path, default="fecg_out", metavar="DIR", help="(default: %(default)s)"
    )


def _add_analyze(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths", nargs="+", type=_path, metavar="FILE", help="a heart rate trace, or a file of beats"
    )
    _add_results_folder(parser)
    parser.add_argument(
        "--fs", type=_rate, metavar="HZ", help="the sampling rate, where the input states none or a wrong one"
    )
    _add_paper_speed(parser)


def _add_live(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "path",
        nargs="?",
        type=_path,
        metavar="FILE",
        help="a recording to replay, or a named pipe or device that gives rows of numbers "
        "(default: such rows on standard input)",
    )
    source.add_argument("--lsl", metavar="NAME", help="the Lab Streaming Layer stream of this name")
    parser.add_argument(
        "--speed",
        type=_speed,
        metavar="X",
        help="replay X times as fast as recorded, or at `max` (default: 1)",
    )
    parser.add_argument(
        "--out",
        type=_path,
        metavar="CSV_OR_DIR",
        help="keep the raw signal in this new .csv file, or in a new file in this folder",
    )
    parser.add_argument("--json", action="store_true", help="write JSON lines to a terminal too")
    _add_leads_and_model(parser)
    parser.epilog = "Ctrl-C finishes. Exits with 0, with 1 if not all could be kept, and with 2 on bad input."


def _add_leads_and_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--leads",
        type=lambda text: text.split(","),
        metavar="A,B",
        help="the leads to use, by name or by number from 1 (default: the abdominal leads)",
    )
    parser.add_argument(
        "--fs", type=_rate, metavar="HZ", help="the sampling rate, where the input states none or a wrong one"
    )
    parser.add_argument(
        "--model",
        default=DEFAULT_MODEL,
        metavar="NAME_OR_WORKDIR",
        help="a method's name, a training workdir or a model file (default: %(default)s)",
    )
    _add_plugins(parser)


def _add_simulate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=_path,
        default="simulated.edf",
        metavar="FILE",
        help="NAME.edf for EDF+, NAME.hea for WFDB (default: %(default)s)",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace files that exist")
    for name, default, metavar, meaning in SIMULATION_OPTIONS:
        shown = (default or "none") if isinstance(default, str) else f"{default:g}"
        parser.add_argument(
            f"--{name.replace('_', '-')}",
            type=type(default),
            default=default,
            metavar=metavar,
            help=f"{meaning} (default: {shown})",
        )
    parser.add_argument("--dry-electrode", action="store_true", help="add the noise of a dry electrode")


def _add_download(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name",
        metavar="DATASET",
        help="such as adfecgdb, cinc2013, set-b or nifecgdb; an unknown name lists them all",
    )
    parser.add_argument(
        "--out", type=_path, metavar="DIR", help="the data folder (default: $FECG_DATA, else ./data)"
    )
    parser.add_argument(
        "--base-url", metavar="URL", help="a mirror with the paths of PhysioNet's file server"
    )


def _path(text: str) -> Path:
    if not text:  # usually an unset shell variable, which must not mean the current folder
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(text).expanduser() if text.startswith("~/") else Path(text)  # shells leave --out=~/x as it is


def _rate(text: str) -> float:
    return _positive(text, "a positive number of Hz, such as 500")


def _speed(text: str) -> float:
    return math.inf if text in ("max", "inf") else _positive(text, "a positive factor, such as 10, or max")


def _time(text: str) -> float:
    try:
        return parse_clock(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from error


def _span(text: str) -> tuple[float, float]:
    start, _, end = text.partition("-")
    if not start or not end or _time(start) >= _time(end):
        raise argparse.ArgumentTypeError(f"give a start and a later end, such as 90-120, not {text!r}")
    return _time(start), _time(end)


def _seconds(text: str) -> float:
    return -_time(text[1:]) if text.startswith("-") else _time(text.removeprefix("+"))


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"give a port from 0 to 65535, not {text!r}")
    return int(text)


def _positive(text: str, wanted: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0 < number < math.inf:
        raise argparse.ArgumentTypeError(f"give {wanted}, not {text!r}")
    return number
