"""What a run leaves behind: the record, every value, and the results folder."""
