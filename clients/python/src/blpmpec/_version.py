"""The build replaces this file with one that names the release."""

__version__ = "0"
