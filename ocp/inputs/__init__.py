"""Scenario files and the tables that they refer to."""
