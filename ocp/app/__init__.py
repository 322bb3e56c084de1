"""The workbench in the browser. It edits scenario files, runs the commands, and shows their run folders."""
