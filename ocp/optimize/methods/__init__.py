"""Transcriptions: each turns any problem into an NLP."""
