"""Configuration, event loop, broker, scoring, report, live signals and command line."""
