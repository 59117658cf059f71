"""The HTTP application, and what all pages share."""
