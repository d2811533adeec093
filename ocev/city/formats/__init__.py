"""Readers of users' files. Every table, in any format, goes through `tables.read_table`."""
