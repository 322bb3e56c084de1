"""Schedules, their limits, baseline strategies and simulation."""
