"""Who may do what: accounts, tokens, broker credentials and the audit log."""
