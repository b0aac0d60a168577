"""Bars, frames, plane solids and steady conduction."""
