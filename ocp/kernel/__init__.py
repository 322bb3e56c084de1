"""Runs CasADi functions over many regions, copies and days, as vector instructions.

graph reads a function, folding finds the one region's program in it, and translation and machine_code compile that.
A day is a tape of such formulas and their sums, which schedule lays out in memory and kernel runs.
"""
