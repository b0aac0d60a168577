"""Meshes: geometry, generators, files and plots."""
