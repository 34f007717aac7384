"""What `fecg live` puts around a `Stream`.

The samples go from a source to the acquisition, which keeps the raw signal, then to the monitor, which runs
the stream and knows what is current, and then to the display. Ctrl-C, SIGTERM or SIGHUP finishes with the
last beats. The exit status is 1 if some of the signal or the output could not be written.

## Sources

Rows from standard input, a named pipe or a serial device are laid out as in a text table, and the first 400
lines show the layout. The sampling rate comes from `--fs`, a header line or a column of times. Set a serial
port's speed beforehand with `stty`.

A Lab Streaming Layer (LSL) source needs the extra `live`, whose wheel for ARM Linux lacks liblsl. Two streams
of one name are refused, and channels whose type names another sensor are left out. A sender that stops is
awaited, and a connection that is silent for 5 s is opened anew. A restarted sender is rejoined if its name,
computer, type, number of channels and rate are the same, unless it was already running beside the first,
since it could then be another woman's. If its clock has started again, this computer times the outage.

The tests use pipes, the real liblsl with an outlet on loopback, and a stand-in for it on a simulated clock.

## JSON lines

There is a line for each second of signal or of silence.

- `time_s` is how far the signal has been analysed, and `since_beat_s` the time since the last reported fetal
  beat.
- `fetal_bpm`, `maternal_bpm` and `quality` belong to the newest RR interval. A rate is `null` unless it is
  current.
- `fetal_beats` and `maternal_beats` are the times of the new beats.
- `leads` has `fetus`, `no fetus` or `off` for each name.
- `faults` says what went wrong since the last line, even if it cost no rate.
- `gap` is `null`, one of extraction's reasons, or one of those below.

| `gap` | When |
|---|---|
| `starting` | There is too little signal yet. |
| `lost samples` | Times or a counter have jumped. Missing samples fill the hole, so time stays true. |
| `garbled rows` | Rows could not be read. Each counts as one missing sample. |
| `source stalled` | Nothing has come for 1.5 s. Rows without times that do not catch up count as lost. |
| `catching up` | The analysis is more than 3 s behind, as while the network compiles. |
| `source ended`, `stopped` | The source has gone, or Ctrl-C was pressed. |

## Lost samples and wrong rates

Rows with neither times nor a counter cannot show a loss shorter than a stall, which then shortens one
interval. After a jump in an LSL stream's times, samples are held for three chunks (0.5 to 2 s), and count as
late if the sender catches up. If a source's times give a sampling rate more than 2% from the one in use,
`faults` says so from about 10 s on. The heart rates are then wrong by that much, so start again with `--fs`.

## Keeping the signal

`--out` never replaces a file. The chosen leads are written as they arrive, apart from the analysis, so a kill
loses only what had not been read, and a power cut about a second. If the disk fills, the panel says so, the
rates go on, and writing resumes when there is room. `fecg extract` opens the file in any of these states.
"""
