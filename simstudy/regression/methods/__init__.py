"""Built-in methods. Every module here is imported when a method is looked up by name."""
