"""Whole studies without Python: study files, tables, plots, the report and the command line."""
