"""The folder of results, which `fecg extract` and `Extraction.save` write and `fecg_jax.load` reads.

## Files

A missing value is an empty cell. A name that a spreadsheet would run as a formula has a `'` before it.

- `fetal_beats.csv` has the `time_s`, `quality` and `proven` of each reported beat, and `maternal_beats.csv`
  the `time_s` of the mother's.
- `heart_rate.csv` has `time_s`, `fetal_bpm`, `maternal_bpm`, `quality` and `gap_reason`, at 4 Hz. After a
  correction the reason may be `excluded`.
- `events.csv` has the `kind`, `start_s`, `end_s` and details of each event, and `periods.csv` the findings of
  each ten minutes.
- `average_beat.csv` has `time_s` from −0.2 to 0.4, and the average fetal beat of each lead.
- `fetal_ecg.edf` is an EDF+ file with the input's start time, and a `Fetal QRS` annotation at each beat. A
  loaded result's waveform has its 16 bits.
- `beats.fqrs`, `beats.mqrs` and `beats.hea` hold the beats for `wfdb.rdann("beats", "fqrs")`.
- `result.npz` holds the unedited result with every digit, so that loading changes no finding.
- `detection_signal.npy` holds the detection signal at 250 Hz, if the method has one.
- `input.npy` holds the input as float32 (samples, leads), but only where its file is unknown.
- `edits.csv` logs the `action`, `time_s`, `to_s`, `made_at` and `made_with` of each correction, and
  `original_fetal_beats.csv` has the beats before them.

## The fields of summary.json

Folders of earlier releases lack some of these.

- `format_version` covers all the files of the folder, and `files` lists them.
- `input` and `input_relative` are the recording's path, absolute and from this folder, or `null`.
- `name` is the report's title, and `subject` the manifest's. `start_s` and `paper_speed` repeat the flags.
- `edits` counts the corrections. `extraction_sha256` and `edits_sha256` identify the unedited result and
  them.
- `fecg_jax_version`, `model` and `model_sha256` say what made the results. The digest covers the network and
  its classifiers, and is `null` for a method without weights.
- `leads`, `fs`, `unit` and `duration_s` describe the leads that were used.
- `fetal_beats` and `maternal_beats` are counts. `median_fetal_bpm` and `median_maternal_bpm` are taken over
  the time that has a rate.
- `signal_loss` is the share of time without a fetal rate, from 0 to 1, and `signal_loss_by_reason` splits it.
- `warnings` is a list of sentences, and `periods` holds the rows of `periods.csv`.
- `findings` has `variability`, `ctg`, `rhythm`, `morphology` and `contractions`, with counts in place of
  events. What could not be measured is `null`, and its part's `reasons` says why. `judged_s` is the time in
  which events were sought.

## The table of a study

A run on several recordings renews `cohort.csv` after each. `recording` and `input` are the path as given and
the absolute one, and `results` is its folder. `status` is `done` or `failed`, with the cause in `error`. A
failed run beside earlier results is `done`, with its error. The other columns are the main fields of
summary.json and all its findings, with `NAME_uncertainty` and `PART_judged_s`. Of two folders for one signal
a corrected one counts, or else the newer. If you have changed the table's columns it stays, and the new one
is `cohort-2.csv`.

## Writing

Results are made in a hidden `.fecg-*.partial` folder, which needs 4 bytes a sample of scratch space, and are
moved into place with summary.json last. Only SIGKILL or a power cut leaves that folder, and it may then be
deleted. Output that cannot be printed, as to a closed pipe, does not stop the work.

## Rates after a correction

An interval whose two beats are untouched keeps its rate or its gap. A new interval gives a rate, unless it is
under 0.15 s or over 2.5 s, or is a pause in what was a gap. On the command line, the times of `--beats` and
`--exclude` count from the start of the recording's file, even with `--start`.
"""

# This file imports nothing, so that a command can refuse a bad file without waiting for JAX.
