"""A study, checked and ready to run: its config, grid, plug-ins and cells."""
