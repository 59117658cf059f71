"""Mathematics and formats of Wearline: prognosis, availability and reliability."""

__version__ = "0.1.0"
