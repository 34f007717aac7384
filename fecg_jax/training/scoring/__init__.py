"""Whether training helped: scores before and after, of one run or pooled over k folds."""
