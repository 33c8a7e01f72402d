"""Figures. Importing a module of this package loads matplotlib, so do it only when a plot is asked for."""
