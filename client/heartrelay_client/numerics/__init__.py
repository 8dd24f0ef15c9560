"""Compiled routines that several methods share."""
