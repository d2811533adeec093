"""The applications' part of the `ocev` command. pyproject.toml names each one's entry point."""
