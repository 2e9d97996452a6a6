"""Commands: each parses its flags, calls one workflow and prints."""
