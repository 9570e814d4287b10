"""The linear programs: LP-new and its best-list oracle, LP-std, LP-DP and LP-rel."""
