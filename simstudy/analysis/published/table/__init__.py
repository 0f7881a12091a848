"""The test of a printed table as a whole, by resampling our own replications."""
