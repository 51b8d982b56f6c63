"""Families of models that keep some physics. Read `family` first; each other file holds one."""
