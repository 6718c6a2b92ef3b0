"""Packs inputs, drives an engine and decodes its results."""
