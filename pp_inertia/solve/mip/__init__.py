"""Branch and cut, with primal heuristics, around HiGHS."""
