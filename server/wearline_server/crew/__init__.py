"""The crew's entries, past lives, fleet priors and the maintenance plan."""
