"""The optimal control problem, its transcriptions and its solvers."""
