"""Built-in metrics. Every module here is imported when a metric is looked up by name."""
