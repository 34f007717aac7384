"""The measurements that `experiments.score_analysis` prints, a part of the analysis in each file."""
