"""Compiled loops that the planners share: the calendar of plugs, and charging curves."""
