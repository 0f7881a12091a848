"""Built-in designs. Every module here is imported when a design is looked up by name."""
