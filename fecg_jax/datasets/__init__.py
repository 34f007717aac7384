"""The public databases and users' studies: their records, who is who in them, splits and download.

A record's id is `database/name`, such as `adfecgdb/r10`, `cinc2013/a03` or `matonia/B2_01`. A database may be
held in part: missing records are listed, and the rest are used. Files keep their published names. A record's
`recording` never holds the scalp lead.

## The databases

- `adfecgdb` has five minutes of four leads from each of five women. Record r10 has no labels near 187-191 s
  and 202-211 s, so a method that finds the beats there loses precision.
- `cinc2013` has the collections `set-a` and `set-b`, with a minute of four leads in each record.
  `set-a-sound` is the 53 records that are neither copies of ADFECGDB nor a33, a38, a47, a52, a54, a71 and
  a74, whose labels are faulty. `set-a-dev` is 27 of those. From set-b we leave out b35, b63, b86, b95 and
  b97, which are minutes of ADFECGDB, and some of the rest may be simulated.
- `nifecgdb` has maternal labels. They are read from inside each EDF, because the `.qrs` file beside it omits
  those near the end of each data record.
- `matonia` has the collections `matonia-b1` (10 records in pregnancy) and `matonia-b2` (12 in labour, with a
  scalp lead), at any depth in its folder. B1's beats all count as labels, whatever their reliability flag.
- `fecgsyndb` has 1,750 simulations of five minutes and 32 leads, either flat or in the published folders. A
  record is the sum of its maternal, fetal and noise parts. With twins, the truth is the first fetus.
- `nifeadb` and `ninfea` have no labels. A NInFEA record takes model-labelled beats from a file such as
  `9.model-labelled.txt` beside it, in seconds, one a line. Such a file is no part of the database.
- `daisy` is De Lathauwer's 10 s recording. It is read at 250 Hz, whatever its time column says.
- `mitdb` has adults with their beats, `twelve-lead` ten adults of PTB-XL, and `nstdb` recorded wander (`bw`),
  electrode motion (`em`) and muscle noise (`ma`).
- `dry-electrodes` has five adults who wear one lead, from the master's thesis in the repository kalouskova/DP
  (GPL-3). A record is named `SUBJECT_ELECTRODE_ACTIVITY`. The electrodes are 01 gel, 02 metal and 03 textile,
  and the activities `klud` (rest), `ruky` (arm movements), `chodza` (walking) and `beh` (running).

**The Matonia and FECGSYNDB loaders have been tried only on files that the tests write.**

## Download

PhysioNet does not hold `matonia`, `daisy` or `dry-electrodes`, and `fecgsyndb` is tens of gigabytes. Each
file is checked against the published SHA-256 or else its announced length. It is given up after three
attempts that bring nothing, and a busy server's `Retry-After` is kept for up to 10 minutes. The download has
never been run against PhysioNet itself, so a remote path may be wrong.

## Who is who

| ADFECGDB | Its minutes 1, 3 and 5 in set-a | In Matonia's B2, by beat counts | May be the same woman as |
|---|---|---|---|
| r01 | a05 a04 a22 | 01 | r08 |
| r04 | a25 a20 a13 | 07 | r07 |
| r07 | a19 a23 a24 | 10 | r04 |
| r08 | a17 a15 a08 | 11 | r01 |
| r10 | a03 a14 a12 | 02 | |

The last column rests on nearly equal fetal beat shapes. Splits take the cautious view, so ADFECGDB has three
folds. All of NIFECGDB is one woman, and so is each subject of FECGSYNDB and of `dry-electrodes`. Any other
record counts as a woman of its own, though set-a does not say whether its records share women.

A user's recording is known by a digest of its subject's name, and one for each lead of where its samples
rise. It is so recognised in another unit or beside other leads, and so is a copy of a public record that is
at hand. It is not recognised once it has been inverted or rounded more coarsely.

Example:
    >>> leave_one_woman_out(record_ids("adfecgdb"))[0].test
    ('adfecgdb/r01', 'adfecgdb/r08')
    >>> leaks(["adfecgdb/r10"], ["cinc2013/a02", "cinc2013/a03"])
    [('adfecgdb/r10', 'cinc2013/a03')]
"""

from fecg_jax.datasets.catalog import COLLECTIONS, data_root, find, locate, record_ids
from fecg_jax.datasets.downloading import DOWNLOADS, download
from fecg_jax.datasets.records import Record, load
from fecg_jax.datasets.studies import StudyFile, read_study
from fecg_jax.datasets.women import Fold, leaks, leave_one_woman_out, woman

__all__ = [
    "COLLECTIONS",
    "DOWNLOADS",
    "Fold",
    "Record",
    "StudyFile",
    "data_root",
    "download",
    "find",
    "leaks",
    "leave_one_woman_out",
    "load",
    "locate",
    "read_study",
    "record_ids",
    "woman",
]
